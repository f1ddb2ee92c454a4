use rollcall_crds::{SsoRealm, compile};
use rollcall_protocol::settings::RealmSettings;
use rollcall_tests::client::Computer;
use rollcall_tests::{Answer, App, Process, Visitor, eventually};
use serde_json::{Value, json};
use url::Url;

/// With what a form or a Basic header must encode.
pub const CLIENT_SECRET: &str = "s3cret+of the%20client:&=";

/// A realm with these stores. The Secret `keys` holds `client`, and `hash` for the password of the harness.
pub fn compiled(url: &str, stores: Value) -> Result<RealmSettings, String> {
    let spec = json!({"url": url, "identityStores": stores, "admins": {"groups": ["local:sso-admins"]}});
    let mut realm = SsoRealm::new("corp", serde_json::from_value(spec).unwrap());
    realm.metadata.namespace = Some("sso".into());
    let hash = rollcall_identity::hash_password(rollcall_tests::PASSWORD);
    let keys = [("client", CLIENT_SECRET), ("hash", hash.expose())];
    let keys = keys.map(|(key, value)| (key.to_owned(), format!("{value}\n").into_bytes()));
    let compiled = compile::realm(&realm, &[("keys".to_owned(), keys.into())].into());
    compiled.map(|it| it.settings).map_err(|problems| problems.iter().map(|it| format!("{it}\n")).collect())
}

pub fn use_stores(settings: &mut RealmSettings, stores: Value) {
    let RealmSettings { stores, methods, .. } = compiled(settings.url.as_str(), stores).unwrap();
    (settings.stores, settings.methods) = (stores, methods);
}

/// The store `local`, whose first admin is root.
pub fn built_in() -> Value {
    let hash = json!({"name": "keys", "key": "hash"});
    let admin = json!({"username": "root", "groups": ["sso-admins"], "passwordHashSecretRef": hash});
    json!({"name": "local", "builtIn": {"firstAdmin": admin}})
}

/// The store `corp`, with `more` in its settings.
pub fn upstream(issuer: &str, more: Value) -> Value {
    let secret = json!({"name": "keys", "key": "client"});
    let mut oidc =
        json!({"issuer": issuer, "clientId": "rollcall", "clientSecretRef": secret, "refreshInterval": "1s"});
    oidc.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json!({"name": "corp", "oidc": oidc})
}

/// Signs on with a device code, approved in `browser`.
pub async fn sign_on(realm: &Url, browser: &Visitor) -> Computer {
    let computer = Computer::new();
    let mut login = Process::spawn(&mut computer.command(&format!("login --realm {realm}")));
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    let form = browser.open(realm.join("/device").unwrap()).await;
    let approved = browser.submit(&form, &[("code", login.output().split_whitespace().last().unwrap())]).await;
    assert!(approved.status == 200 && login.wait().await.success(), "{approved:?}");
    // This is how the computer learns which agent to end.
    computer.status().await;
    computer
}

/// `None` if the password is refused.
pub async fn try_password(url: &Url, username: &str, password: &str) -> Option<Visitor> {
    let visitor = Visitor::new();
    let page = visitor.log_in(url, username, password).await;
    assert!([200, 401].contains(&page.status.as_u16()), "{page:?}");
    (page.status == 200).then_some(visitor)
}

pub async fn set_password(link: &str, password: &str) -> Answer {
    let visitor = Visitor::new();
    visitor.submit(&visitor.open(link).await, &[("new", password), ("again", password)]).await
}

/// What the app is told, such as `user` or `groups`. Empty if it is not.
pub async fn told(visitor: &Visitor, app: &App, what: &str) -> String {
    let answer = visitor.fetch(app.at("/headers")).await;
    let headers = if answer.status == 200 { answer.json() } else { Value::Null };
    headers[format!("x-forwarded-{what}")].as_str().unwrap_or_default().to_owned()
}

#[track_caller]
pub fn assert_shows(page: &Answer, status: u16, words: &str) {
    assert!(page.status == status && page.body.contains(words), "wanted {status}, {words:?}: {page:?}");
}
