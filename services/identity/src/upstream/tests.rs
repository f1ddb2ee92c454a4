use std::sync::Arc;

use rollcall_protocol::accounts::ClaimMapping;
use rollcall_store::EmbeddedStore;

use super::*;
use crate::conformance::{self, Passwords};
use crate::records::stored_user;

fn context() -> Context {
    Context::new(Arc::new(EmbeddedStore::in_memory().unwrap()))
}

fn store(context: &Context, issuer: &str) -> Upstream {
    let settings = UpstreamSettings {
        display_name: "Test".into(),
        issuer: issuer.into(),
        client_id: "rollcall".into(),
        client_secret: None,
        authority_pem: None,
        scopes: Vec::new(),
        parameters: [].into(),
        claims: ClaimMapping::default(),
        user_info: false,
        refresh_interval: Duration::from_secs(300),
    };
    Upstream::new("partner", &settings, context)
}

/// A provider that publishes itself and does nothing else. Gives its issuer.
async fn publisher() -> String {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let both = serde_json::json!({"issuer": url, "authorization_endpoint": url, "token_endpoint": url, "jwks_uri": url, "keys": []});
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let _ = stream.read(&mut [0; 4096]).await;
            let _ = stream.write_all(format!("HTTP/1.0 200 OK\r\n\r\n{both}").as_bytes()).await;
        }
    });
    url
}

fn vouched(subject: &str, user: StoredUser) -> Vouched {
    let refresh_token = Some("the refresh token".to_owned().into());
    Vouched { user, subject: subject.into(), id_claims: "{}".into(), refresh_token, authenticated: None }
}

async fn admit(store: &Upstream, subject: &str, at: Timestamp) -> Result<String, Trouble> {
    let user = StoredUser { username: "ada".into(), ..StoredUser::default() };
    store.admit(&vouched(subject, user), &KeyRing::generate(), at).await
}

#[tokio::test]
async fn it_conforms() {
    let (store, keys) = (store(&context(), &publisher().await), KeyRing::generate());
    for account in conformance::accounts() {
        store.admit(&vouched(&account.id, stored_user(account.clone())), &keys, clock::now()).await.unwrap();
    }
    conformance::run(&store, Passwords::Absent).await;
}

#[tokio::test]
async fn a_user_is_an_issuer_and_a_subject_and_keeps_their_name() {
    let context = context();
    let (one, other) = (store(&context, "http://one.localhost"), store(&context, "http://two.localhost"));
    let id = admit(&one, "7", clock::now()).await.unwrap();
    assert!(admit(&one, "8", clock::now()).await.unwrap_err().to_string().contains("another user is called"));
    assert_eq!(other.by_id(&id).await, Ok(None));
    assert_ne!(admit(&other, "7", clock::now()).await.unwrap(), id);
}

#[tokio::test]
async fn an_old_word_lapses_and_a_long_outage_is_an_error() {
    let store = store(&context(), "http://one.localhost");
    let id = admit(&store, "7", clock::now().minus(REMEMBERED_FOR)).await.unwrap();
    assert_eq!(store.by_id(&id).await, Ok(None));
    admit(&store, "7", clock::now()).await.unwrap();
    for (failing_for, is_believed) in [(OUTAGE_GRACE / 2, true), (OUTAGE_GRACE, false)] {
        let fail = |user: &mut StoredUser| {
            user.upstream.as_mut().unwrap().failing_since_ms = clock::now().minus(failing_for).0;
            Ok(())
        };
        store.records.edit(&id, fail).await.unwrap();
        assert_eq!(store.by_id(&id).await.map(|found| found.is_some()).ok(), is_believed.then_some(true));
    }
}
