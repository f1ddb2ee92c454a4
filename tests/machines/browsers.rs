//! Logging in by a client certificate and by address, and tokens on `/account`.

use rollcall_pki::CertifiedKey;
use rollcall_protocol::crypto;
use rollcall_protocol::kiosks::Kiosk;
use rollcall_protocol::methods::{MethodKind, MethodSettings};
use rollcall_tests::keys::{Credential, KeyType, Organisation};
use rollcall_tests::{Visitor, eventually};

use crate::curl::{Reply, await_status, curl};
use crate::site::Site;

/// curl as a browser that has no cookie yet. It keeps those that it gets in `jar`.
async fn browse(url: impl AsRef<str>, jar: &std::path::Path, arguments: &[&str]) -> Reply {
    let browser = ["--location", "--header", "Accept: text/html", "--cookie-jar", jar.to_str().unwrap()];
    curl(url, &[&browser, arguments].concat()).await
}

fn put_first(methods: &mut Vec<MethodSettings>, kind: MethodKind) {
    methods.insert(0, MethodSettings { stores: Vec::new(), kind });
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_certificate_logs_a_browser_in_until_it_is_revoked() {
    let mut site = Site::start(1).await;
    let own = site.world.organisation.issue("sso.localhost", KeyType::P256);
    site.world.organisation.reissue(&own, 1, "subjectAltName=DNS:sso.localhost");
    let read = |name| std::fs::read_to_string(own.path(name)).unwrap();
    site.realm().bundle.web_tls =
        Some(CertifiedKey { certificate_pem: read("user.crt"), key_pem: read("user.key").into() });
    site.realm().change(|realm| realm.url.set_scheme("https").unwrap()).await;
    let wiki = site.app("wiki", |_| {}).await;
    let (jar, authority) = (own.path("jar"), own.path("ca.crt").display().to_string());
    let visit = async |user: &Credential, more: &[&str]| {
        let [certificate, key] = ["user.crt", "user.key"].map(|name| user.path(name).display().to_string());
        browse(
            wiki.at("/who"),
            &jar,
            &[&["--cacert", &authority, "--cert", &certificate, "--key", &key], more].concat(),
        )
        .await
    };
    let asks_for_password = |reply: Reply| reply.body.contains("name=\"password\"");

    let alice = site.world.organisation.issue("alice", KeyType::P256);
    assert!(asks_for_password(visit(&alice, &[]).await), "the method is not switched on yet");
    site.realm().change(|realm| put_first(&mut realm.methods, MethodKind::Certificate)).await;
    assert!(asks_for_password(browse(wiki.at("/who"), &jar, &["--cacert", &authority]).await));
    for key_type in KeyType::ALL {
        let root = site.world.organisation.issue("root", key_type);
        assert_eq!(visit(&root, &[]).await.user(), "root", "{key_type:?}");
        site.world.organisation.reissue(&root, 1, "");
        assert_eq!(visit(&root, &["--tls-max", "1.2"]).await.user(), "root", "{key_type:?}");
    }
    let expired = site.world.organisation.issue("alice", KeyType::P256);
    site.world.organisation.reissue(&expired, -1, "");
    let unknown = site.world.organisation.issue("nobody", KeyType::P256);
    for refused in [Organisation::create().issue("alice", KeyType::P256), expired, unknown] {
        let page = visit(&refused, &[]).await;
        assert!(page.body.contains("Log in with your certificate") && asks_for_password(page));
    }

    assert_eq!(visit(&alice, &[]).await.user(), "alice");
    site.await_audit(&["login", "certificate", "success", "alice"]).await;
    let cookies = ["--cookie", jar.to_str().unwrap()];
    assert_eq!(curl(wiki.at("/who"), &cookies).await.user(), "alice");
    site.world.organisation.revoke(&alice);
    let list: String =
        site.world.organisation.revocation_list_pem().lines().filter(|it| !it.starts_with('-')).collect();
    let list = crypto::base64(&base64::Engine::decode(&base64::prelude::BASE64_STANDARD, list).unwrap());
    site.realm().change(|realm| realm.user_certificates.trust[0].revocation_lists.push(list)).await;
    await_status(wiki.at("/who"), &cookies, 401).await;
    assert!(asks_for_password(visit(&alice, &[]).await));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_kiosk_is_known_by_its_own_address_and_never_by_a_proxys() {
    let mut site = Site::start(1).await;
    let kiosk =
        |range: &str, name: &str| Kiosk { range: range.parse().unwrap(), store: "staff".into(), username: name.into() };
    let kiosks = vec![kiosk("127.0.1.0/24", "alice"), kiosk("127.0.1.7/32", "root"), kiosk("127.0.2.0/24", "nobody")];
    // The harness's load balancer would hide the address.
    let direct = site.realm().on_server(0, "/");
    let configure = site.realm().change(|realm| {
        put_first(&mut realm.methods, MethodKind::Address(kiosks));
        (realm.url, realm.trusted_proxies.0) = (direct.clone(), vec!["127.0.1.200/32".parse().unwrap()]);
    });
    configure.await;
    let (wiki, folder) = (site.app("wiki", |_| {}).await, tempfile::TempDir::new().unwrap());
    let jar = folder.path().join("jar");
    let visit = async |from: &str, forwarded_for: &str| {
        let header = format!("X-Forwarded-For:{forwarded_for}");
        let reply = browse(wiki.at("/who"), &jar, &["--ipv4", "--interface", from, "--header", &header]).await;
        (!reply.body.contains("name=\"password\"")).then(|| reply.user())
    };
    for (from, forwarded_for, user) in [
        ("127.0.1.7", "", Some("root")),
        ("127.0.0.9", "", None),
        ("127.0.2.1", "", None),
        ("127.0.0.9", " 127.0.1.7", None),
        // A proxy that the realm lists, and one that it does not.
        ("127.0.1.200", "", None),
        ("127.0.1.200", " 127.0.0.9", None),
        ("127.0.1.200", " 127.0.1.7", Some("root")),
        ("127.0.1.5", " 127.0.0.9", None),
        ("127.0.1.5", "", Some("alice")),
    ] {
        assert_eq!(visit(from, forwarded_for).await.as_deref(), user, "{from} for{forwarded_for}");
    }

    let cookies = ["--ipv4", "--cookie", jar.to_str().unwrap()];
    let at_the_kiosk = [&cookies[..], &["--interface", "127.0.1.5"]].concat();
    let order = curl(direct.join("/account/tokens").unwrap(), &at_the_kiosk).await;
    assert!(order.header("location").starts_with("/login?"), "{order:?}");
    assert_eq!(curl(wiki.at("/who"), &cookies).await.user(), "alice");
    // The cookies turn up at the realm from somewhere else.
    assert_eq!(curl(&direct, &cookies).await.header("location").get(..6), Some("/login"));
    await_status(wiki.at("/who"), &cookies, 401).await;

    assert!(!site.realm().rows().await.is_empty());
    site.realm().change(|realm| drop(realm.methods.remove(0))).await;
    eventually("the kiosks' sign-ons end", async || site.world.realm.rows().await.is_empty()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn users_make_and_revoke_tokens_on_their_account_page() {
    let mut site = Site::start(1).await;
    let wiki = site.app("wiki", |_| {}).await;
    let realm = &site.world.realm;
    let (alice, root) = (realm.visitor("alice").await, realm.visitor("root").await);
    assert!(Visitor::new().open(realm.at("/account/tokens")).await.asks_for_login());

    let form = alice.open(realm.at("/account/tokens")).await;
    let form = alice.submit(&form, &[("name", "<b>nightly</b>")]).await;
    assert!(form.status == 400 && form.body.contains("choose 1 to 20"), "{form:?}");
    let order = [("name", "<b>nightly</b>"), ("apps/wiki", "on"), ("lifetime", "3600000")];
    let made = alice.submit(&form, &order).await;
    let token = made.body.split(['<', '>']).find(|text| text.starts_with("rollcall_pat_")).unwrap();
    assert_eq!(alice.submit(&form, &order).await.status, 410);
    let bearer = ["--oauth2-bearer", token];
    assert_eq!(curl(wiki.at("/who"), &bearer).await.user(), "alice");

    let mut account = alice.open(realm.at("/account")).await;
    assert!(account.body.contains("nightly") && !account.body.contains("<b>") && !account.body.contains(token));
    assert!(!account.body.contains("Another browser"), "a token's row is shown as a sign-on");
    account.body = account.body.split_off(account.body.find("Your tokens").unwrap());
    let id = rollcall_protocol::credentials::token_id_and_digest(token).0;
    let mut roots = root.open(realm.at("/account/tokens")).await;
    roots.body = roots.body.replace("action=\"/account/tokens\"", "action=\"/account/tokens/revoke\"");
    assert_eq!(root.submit(&roots, &[("id", &id)]).await.status, 200);
    assert_eq!(site.script_rows().await.len(), 1, "another user revoked it");
    assert!(!alice.submit(&account, &[]).await.body.contains("nightly"));
    await_status(wiki.at("/who"), &bearer, 401).await;
}
