//! An app's own names and roles, by every way in.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Method;
use rollcall_tests::client::World;
use rollcall_tests::{App, PASSWORD, Realm, Visitor, eventually, settings};
use serde_json::{Value, json};
use url::Url;

use crate::support::{SECRET, add_staff, is_told, told, wiki};

async fn returned(visitor: &Visitor, realm: &Realm, path: &str, query: &[(&str, &str)], name: &str) -> String {
    let answer = visitor.step(Url::parse_with_params(realm.at(path).as_str(), query).unwrap()).await;
    let back = answer.location().unwrap_or_else(|| panic!("{answer:?}"));
    back.query_pairs().find(|(found, _)| found == name).unwrap().1.into_owned()
}

/// Other suites verify the signatures.
fn claims(token: &str) -> Value {
    jsonwebtoken::dangerous::insecure_decode(token).unwrap().claims
}

async fn by_cas(visitor: &Visitor, realm: &Realm, app: &App) -> Value {
    let service = ("service", app.url.as_str());
    let ticket = returned(visitor, realm, "/cas/login", &[service], "ticket").await;
    let request = visitor.request(Method::GET, realm.at("/cas/p3/serviceValidate"));
    let answer = visitor.send(request.query(&[service, ("ticket", &ticket), ("format", "JSON")])).await.json();
    answer["serviceResponse"]["authenticationSuccess"].clone()
}

/// The ID token, the access token, and the answers of userinfo and introspection.
async fn by_oidc(visitor: &Visitor, realm: &Realm, app: &App) -> [Value; 4] {
    let back = app.at("/in");
    let client = [("client_id", "apps.wiki"), ("redirect_uri", back.as_str())];
    let query = [client, [("response_type", "code"), ("scope", "openid profile")]].concat();
    let code = returned(visitor, realm, "/oidc/authorize", &query, "code").await;
    let post = async |path, fields: &[(&str, &str)]| {
        let form = [&client, fields, &[("client_secret", SECRET)]].concat();
        visitor.send(visitor.request(Method::POST, realm.at(path)).form(&form)).await.json()
    };
    let tokens = post("/oidc/token", &[("grant_type", "authorization_code"), ("code", &code)]).await;
    let [id, access] = ["id_token", "access_token"].map(|name| tokens[name].as_str().unwrap());
    let (info, facts) = ([("access_token", access)], [("token", access)]);
    [claims(id), claims(access), post("/oidc/userinfo", &info).await, post("/oidc/introspect", &facts).await]
}

async fn by_saml(visitor: &Visitor, realm: &Realm) -> String {
    let form = visitor.open(realm.at("/saml/login/apps/wiki")).await.body;
    let response = form.split("name=\"SAMLResponse\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    String::from_utf8(STANDARD.decode(response).unwrap()).unwrap()
}

#[tokio::test]
async fn every_way_in_gives_the_apps_own_name_and_roles_and_no_name_to_two_users() {
    let mut world = World::start_with(2, 1, |realm| add_staff(realm, ["zoë".into()])).await;
    let root = world.signed_on("root").await;
    let realm = &mut world.realm;
    realm.change(|it| drop(settings::user(it, "alice").attributes.insert("roles".into(), vec!["admin".into()]))).await;
    realm.saml_metadata().await;
    let spec = json!({
        "accounts": {"roles": [{"name": "editor", "users": ["alice"]}]},
        "access": {"rules": [{"paths": ["/private"], "users": ["zoë"]}]},
        "release": {"attributes": ["roles"]},
        "filter": {"assertion": "JWT"},
        "cas": {},
        "oidc": {"redirectUris": ["APP/in"], "clientSecretRef": {"name": "app", "key": "secret"}},
        "saml": {"entityId": "APP/saml", "acsUrl": "APP/in", "idpInitiated": {}, "nameId": {"format": "Unspecified"}},
    });
    let (app, _running) = wiki(realm, spec).await;
    let (other, _also_running) = realm.sample_app("notes").await;
    let (alice, zoe) = (Visitor::new(), Visitor::new());
    alice.log_in(&app.url, "alice", PASSWORD).await;
    zoe.log_in(&app.url, "zoë", PASSWORD).await;
    is_told(&alice, &app, "alice", "editor").await;
    is_told(&zoe, &app, "zo%C3%AB", "").await;

    // As a German Excel saves it. The app's "zoë" is really alice's account.
    std::fs::write(root.path("wiki.csv"), b"Konten;\r\nLogin;Owner;Notiz\r\nzo\xeb;alice;alt\r\nintern;;\r\n;;\r\n")
        .unwrap();
    let import = format!("admin accounts import wiki {}", root.path("wiki.csv").display());
    root.run(&import).await.fails(3, "--encoding");
    let said = root.run(&format!("{import} --encoding windows-1252")).await.ok();
    assert!(said.contains("2 accounts: 1 linked, 1 unmatched"), "{said}");
    for visitor in [&alice, &zoe] {
        eventually("the passes for the old names go", async || told(visitor, &app).await.is_none()).await;
    }
    let refused = zoe.open(&app.url).await;
    assert!(refused.status == 403 && refused.body.contains("has no account in"), "{refused:?}");
    assert_eq!(zoe.step(realm.at(&format!("/cas/login?service={}", app.url))).await.status, 403);

    alice.open(&app.url).await;
    is_told(&alice, &app, "zo%C3%AB", "editor").await;
    assert_eq!(alice.fetch(app.at("/private")).await.status, 403, "rules judge the realm's name");
    let forged = alice.send(alice.request(Method::GET, app.at("/headers")).header("x-rollcall-roles", "admin")).await;
    assert_eq!(forged.json()["x-rollcall-roles"], "editor");
    let token = claims(forged.json()["x-rollcall-assertion"].as_str().unwrap());
    assert_eq!((&token["preferred_username"], &token["roles"]), (&json!("zoë"), &json!(["editor"])));
    let cas = by_cas(&alice, realm, &app).await;
    assert_eq!((&cas["user"], &cas["attributes"]["roles"]), (&json!("zoë"), &json!(["editor"])));
    let [id, access, info, facts] = by_oidc(&alice, realm, &app).await;
    assert_eq!([&id["preferred_username"], &info["preferred_username"], &facts["username"]], ["zoë"; 3]);
    assert_eq!([&id["roles"], &access["roles"], &info["roles"], &facts["roles"]], [&json!(["editor"]); 4]);
    let saml = by_saml(&alice, realm).await;
    assert!(saml.contains(">zoë</saml:NameID>") && saml.contains(">editor<") && !saml.contains(">admin<"), "{saml}");
    alice.open(&other.url).await;
    is_told(&alice, &other, "alice", "absent").await;

    root.run("admin accounts link wiki zoë alice --roles reviewer").await.ok();
    is_told(&alice, &app, "zo%C3%AB", "editor,reviewer").await;
    root.run("admin accounts link wiki intern zoë").await.ok();
    eventually("she has an account again", async || zoe.open(&app.url).await.body.contains("Hello, intern")).await;
    let alice = world.signed_on("alice").await;
    assert!(alice.status().await.to_string().contains("[\"zoë\"]"));
    alice.run("admin accounts link wiki intern alice").await.fails(5, "not an administrator");
}
