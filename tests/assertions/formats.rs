//! Both formats, from manifests under `rollcall up`, as verifiers that we did not write see them.

use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Method;
use rollcall_tests::laptop::Laptop;
use rollcall_tests::{PASSWORD, Visitor, free_port, reporting_app, xmlsec1};
use serde_json::{Value, json};

use crate::token_in;

/// A name that would break out of JSON or XML that was put together carelessly.
const NAME: &str = "Zoë \"Z\" <b>&amp;";

struct Site {
    _laptop: Laptop,
    realm: String,
    /// The two apps, each with its format and the keys that check it.
    apps: [(String, &'static str, String); 2],
}

impl Site {
    async fn up(port: u16) -> Self {
        let [realm, wiki, blog] =
            ["sso", "wiki", "blog"].map(|name| format!("http://{name}.localhost:{}", free_port()));
        let hash = rollcall_identity::hash_password(PASSWORD);
        let user = |username: &str, groups: Vec<String>, desk: &str| {
            let groups =
                [["staff", "app-editors", "app-secret", "payroll"].map(String::from).to_vec(), groups].concat();
            json!({
                "username": username, "name": NAME, "email": "zoe@example.com", "passwordHash": hash.expose(),
                "groups": groups, "attributes": {"desk": desk, "salary": "100", "aud": "elsewhere"},
            })
        };
        let many = (0..150).map(|number| format!("app-editors-{number:x>60}")).collect();
        let users = [user("zoe", vec![], "4"), user("joiner", many, "4"), user("wordy", vec![], &"x".repeat(3000))];
        let app = |name: &str, url: &str, format: &str, max_bytes: u16| {
            format!(
                "---\napiVersion: rollcall.dev/v1alpha1\nkind: ProtectedApp\nmetadata: {{name: {name}}}
spec:
  realmRef: {{name: test}}
  url: {url}
  access: {{groups: [staff]}}
  accounts: {{roles: [{{name: {name}-editor, groups: [app-editors]}}]}}
  release: {{attributes: [name, groups, desk], groups: [staff, 'app-*']}}
  filter:
    port: {port}
    assertion: {format}
    publicPaths: [/public]
    headers: {{releaseGroups: [staff, payroll, 'app-editors*'], maxAssertionBytes: {max_bytes}}}\n"
            )
        };
        let manifests = format!(
            "apiVersion: v1\nkind: Secret\nmetadata: {{name: staff}}\nstringData: {}
---
apiVersion: rollcall.dev/v1alpha1\nkind: SsoRealm\nmetadata: {{name: test}}
spec:
  url: {realm}
  identityStores: [{{name: staff, file: {{secretRef: {{name: staff, key: users.json}}}}}}]
  identityCache: {{attributes: [salary]}}\n{}{}",
            json!({"users.json": json!({"users": users}).to_string()}),
            app("wiki", &wiki, "JWT", 8000),
            app("blog", &blog, "SAML", 5500),
        );
        let _laptop = Laptop::up(&manifests, &[]).await;
        let published = async |path| Visitor::new().fetch(format!("{realm}{path}")).await.body;
        let apps = [(wiki, "JWT", published("/oidc/jwks").await), (blog, "SAML", published("/saml/certificate").await)];
        Self { _laptop, realm, apps }
    }

    /// What the token says, or why an app with that URL refuses it.
    fn verify(&self, app: usize, token: &str, audience: &str) -> Result<Value, String> {
        let (mut command, (_, format, keys)) = (Command::new("/usr/bin/python3"), &self.apps[app]);
        let output =
            command.args(["-c", include_str!("verify.py"), format, token, keys, &self.realm, audience]).output();
        let output = output.expect("cannot run Python; `make test-e2e` installs it");
        serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())
    }

    async fn tokens(&self, username: &str) -> [String; 2] {
        let visitor = Visitor::new();
        let first = visitor.log_in(&self.apps[0].0, username, PASSWORD).await;
        [first, visitor.open(&self.apps[1].0).await].map(|answer| token_in(&answer).unwrap())
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn outside_verifiers_accept_a_token_for_its_own_app_and_find_only_what_is_released() {
    let upstream = reporting_app::App::start().await;
    let site = Site::up(upstream.port).await;
    let [(wiki, ..), (blog, _, certificate)] = &site.apps;
    let [jwt, saml] = site.tokens("zoe").await;

    let mut claims = site.verify(0, &jwt, wiki).unwrap();
    let [issued, expires, ..] = ["iat", "exp", "auth_time", "sid"].map(|name| {
        claims.as_object_mut().unwrap().remove(name).unwrap_or_else(|| panic!("there is no {name}")).as_i64()
    });
    assert_eq!(expires.unwrap() - issued.unwrap(), 905, "15 minutes, and dated 5 s early");
    let expected = json!({
        "iss": site.realm, "aud": wiki, "sub": "staff:zoe", "preferred_username": "zoe", "name": NAME, "desk": "4",
        "groups": ["staff", "app-editors"], "roles": ["wiki-editor"], "amr": ["pwd"],
        "acr": "urn:rollcall:acr:single-factor",
    });
    assert_eq!(claims, expected);
    assert!(site.verify(0, &jwt, blog).unwrap_err().contains("InvalidClaimError"));

    let expected = json!({
        "subject": "staff:zoe",
        "context": "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport",
        "attributes": {
            "username": ["zoe"], "name": [NAME], "groups": ["staff", "app-editors"], "desk": ["4"],
            "roles": ["blog-editor"],
        },
        "decision": ["Permit", "enter", blog],
    });
    assert_eq!(site.verify(1, &saml, blog).unwrap(), expected);
    assert!(site.verify(1, &saml, wiki).unwrap_err().contains("another issuer or audience"));
    let xml = String::from_utf8(STANDARD.decode(&saml).unwrap()).unwrap();
    assert!(xmlsec1::verifies(certificate, "Assertion", &xml), "{xml}");
    for (signed, altered) in [(">zoe<", ">root<"), (">enter<", ">administer<")] {
        assert!(!xmlsec1::verifies(certificate, "Assertion", &xml.replace(signed, altered)));
    }

    let [jwt, saml] = site.tokens("joiner").await;
    let (claims, attributes) = (site.verify(0, &jwt, wiki).unwrap(), site.verify(1, &saml, blog).unwrap());
    let groups = |said: &Value| json!([said["groups"], said["urn:rollcall:groups-omitted"]]);
    assert_eq!(groups(&claims), json!([["staff"], 151]));
    assert_eq!(groups(&attributes["attributes"]), json!([["staff"], ["151"]]));

    let (wordy, served) = (Visitor::new(), upstream.targets().len());
    let refused = wordy.log_in(blog, "wordy", PASSWORD).await;
    assert_eq!((refused.status.as_u16(), refused.header("x-rollcall-error")), (500, Some("assertion-too-large")));
    assert!(refused.body.contains("maxAssertionBytes") && upstream.targets().len() == served);

    let stranger = Visitor::new();
    let replayed = |path| stranger.request(Method::GET, format!("{wiki}{path}")).header("x-rollcall-assertion", &jwt);
    assert_eq!(token_in(&stranger.send(replayed("/public")).await), None);
    assert_eq!(stranger.send(replayed("/private")).await.status, 401, "a token is no way in");
}
