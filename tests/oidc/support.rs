//! A client that makes each request by hand, for what real clients never get wrong.

use std::collections::BTreeMap;
use std::fs;

use http::Method;
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{DecodingKey, Validation};
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{Answer, App, Realm, Visitor};
use serde_json::{Value, json};
use tempfile::TempDir;
use url::Url;

/// The example of RFC 7636.
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

pub type Fields<'a> = &'a [(&'a str, &'a str)];

#[derive(Clone)]
pub struct Client {
    pub id: String,
    pub secret: Option<&'static str>,
    pub url: Url,
    /// The load balancer, or one replica.
    pub server: Url,
}

/// Moves the clock of a realm's last server.
pub struct Clock(TempDir);

/// On 127.0.0.1, since Go and Python would ask DNS about `sso.localhost`.
pub async fn realm(servers: usize) -> Realm {
    Realm::start_with(servers, 1, |settings| settings.url.set_host(Some("127.0.0.1")).unwrap()).await
}

/// With a secret and the callback `/cb`, unless `more` says otherwise.
pub async fn add(realm: &mut Realm, name: &str, more: Value) -> (Client, App) {
    let mut oidc = json!({"redirectUris": ["APP/cb"], "clientSecretRef": {"name": "client", "key": "secret"}});
    oidc.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let secret = oidc["clientSecretRef"].is_object().then_some(CLIENT_SECRET);
    let app = realm.add_oidc_app(name, oidc).await;
    (Client { id: format!("apps.{name}"), secret, url: app.url.clone(), server: realm.url.clone() }, app)
}

impl Client {
    pub fn on(&self, realm: &Realm, replica: usize) -> Self {
        Self { server: realm.on_server(replica, "/"), ..self.clone() }
    }

    pub fn callback(&self) -> String {
        self.url.join("/cb").unwrap().into()
    }

    pub fn address(&self, path: &str, query: Fields) -> Url {
        Url::parse_with_params(self.server.join(path).unwrap().as_str(), query).unwrap()
    }

    /// A good request, with `changes`. An empty value is as good as none.
    pub fn authorization(&self, changes: Fields) -> Url {
        let callback = self.callback();
        let mut query = BTreeMap::from([
            ("client_id", self.id.as_str()),
            ("redirect_uri", &callback),
            ("response_type", "code"),
            ("scope", "openid profile email groups"),
            ("state", "a b&c=é"),
            ("nonce", "n-1"),
            ("code_challenge", CHALLENGE),
            ("code_challenge_method", "S256"),
        ]);
        query.extend(changes.iter().copied());
        self.address("/oidc/authorize", &Vec::from_iter(query))
    }

    /// Follows the realm's own redirects, and stops at a page or at the redirect to the app.
    pub async fn arrive(&self, visitor: &Visitor, mut answer: Answer) -> Answer {
        while let Some(next) = answer.location().filter(|next| next.host() == self.server.host()) {
            answer = visitor.step(next).await;
        }
        answer
    }

    pub async fn ask(&self, visitor: &Visitor, changes: Fields<'_>) -> Answer {
        self.arrive(visitor, visitor.step(self.authorization(changes)).await).await
    }

    pub async fn code(&self, visitor: &Visitor) -> String {
        returned(&self.ask(visitor, &[]).await)["code"].clone()
    }

    pub async fn post(&self, path: &str, fields: Fields<'_>) -> Answer {
        let mut form = BTreeMap::from([("client_id", self.id.as_str())]);
        form.extend(self.secret.map(|secret| ("client_secret", secret)).into_iter().chain(fields.iter().copied()));
        let caller = Visitor::new();
        caller.send(caller.request(Method::POST, self.server.join(path).unwrap()).form(&form)).await
    }

    pub async fn redeem(&self, code: &str, changes: Fields<'_>) -> Answer {
        let callback = self.callback();
        let grant = [("grant_type", "authorization_code"), ("code", code)];
        let proof = [("redirect_uri", callback.as_str()), ("code_verifier", VERIFIER)];
        self.post("/oidc/token", &[&grant, &proof, changes].concat()).await
    }

    pub async fn tokens(&self, visitor: &Visitor) -> Value {
        granted(self.redeem(&self.code(visitor).await, &[]).await)
    }

    pub async fn refresh(&self, tokens: &Value) -> Answer {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", text(&tokens["refresh_token"]))];
        self.post("/oidc/token", &fields).await
    }

    pub async fn is_active(&self, token: &Value) -> bool {
        granted(self.post("/oidc/introspect", &[("token", text(token))]).await)["active"].as_bool().unwrap()
    }

    pub async fn userinfo(&self, token: &Value) -> Answer {
        let (caller, url) = (Visitor::new(), self.server.join("/oidc/userinfo").unwrap());
        caller.send(caller.request(Method::GET, url).bearer_auth(text(token))).await
    }

    pub async fn keys(&self) -> JwkSet {
        serde_json::from_value(Visitor::new().fetch(self.server.join("/oidc/jwks").unwrap()).await.json()).unwrap()
    }

    pub async fn claims(&self, token: &Value) -> Value {
        self.verify(&self.keys().await, token).expect("its key is not published")
    }

    /// As another library checks it. `None` if its key is not among these.
    pub fn verify(&self, keys: &JwkSet, token: &Value) -> Option<Value> {
        let header = jsonwebtoken::decode_header(text(token)).unwrap();
        let key = DecodingKey::from_jwk(keys.find(&header.kid.unwrap())?).unwrap();
        let mut validation = Validation::new(header.alg);
        validation.set_audience(&[&self.id]);
        Some(jsonwebtoken::decode(text(token), &key, &validation).unwrap().claims)
    }
}

impl Clock {
    pub async fn of_last_server(realm: &mut Realm) -> Self {
        let (clock, last) = (Self(TempDir::new().unwrap()), realm.servers.len() - 1);
        clock.set_ahead(0);
        realm.environment = vec![
            ("LD_PRELOAD", format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH)),
            ("FAKETIME_TIMESTAMP_FILE", clock.0.path().join("offset").display().to_string()),
            ("FAKETIME_NO_CACHE", "1".into()),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1".into()),
        ];
        realm.servers[last].process = None;
        realm.start_server(last).await;
        clock
    }

    pub fn set_ahead(&self, seconds: i32) {
        fs::write(self.0.path().join("draft"), format!("{seconds:+}\n")).unwrap();
        fs::rename(self.0.path().join("draft"), self.0.path().join("offset")).unwrap();
    }
}

/// The query that a redirect hands to the app.
#[track_caller]
pub fn returned(answer: &Answer) -> BTreeMap<String, String> {
    answer.location().unwrap_or_else(|| panic!("no redirect: {answer:?}")).query_pairs().into_owned().collect()
}

#[track_caller]
pub fn granted(answer: Answer) -> Value {
    assert_eq!((answer.status.as_u16(), answer.header("cache-control")), (200, Some("no-store")), "{answer:?}");
    answer.json()
}

#[track_caller]
pub fn error(answer: Answer) -> String {
    assert!(answer.status.is_client_error(), "{answer:?}");
    text(&answer.json()["error"]).to_owned()
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("not text: {value}"))
}
