//! Browsers and an app that speak OpenID Connect, in the same way to any provider.

use std::cell::Cell;
use std::collections::HashMap;

use futures::future::join_all;
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use rollcall_protocol::crypto;
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{PASSWORD, Realm, Visitor, http_client};
use serde_json::{Value, json};
use url::Url;

use crate::population::{WITH_PASSWORDS, username};

pub const CLIENT_ID: &str = "apps.wiki";

pub struct Provider {
    issuer: String,
    authorize: Url,
    token: Url,
    keys: HashMap<String, DecodingKey>,
    callback: String,
    app: reqwest::Client,
    /// Each is signed on as the user of its number.
    browsers: Vec<Visitor>,
}

/// What an app makes up for each login.
struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
}

impl Provider {
    /// Adds the client to the realm. Hops go straight to its first server.
    pub async fn of_realm(realm: &mut Realm) -> Self {
        let client = json!({"redirectUris": ["APP/callback"], "clientSecretRef": {"name": "client", "key": "secret"}});
        let app = realm.add_oidc_app("wiki", client).await;
        let mut provider = Self::discover(realm.issuer(), app.at("/callback").into()).await;
        for endpoint in [&mut provider.authorize, &mut provider.token] {
            *endpoint = realm.on_server(0, endpoint.path());
        }
        provider
    }

    pub async fn discover(issuer: String, callback: String) -> Self {
        let document = Visitor::new().fetch(format!("{issuer}/.well-known/openid-configuration")).await.json();
        let [authorize, token, keys] = ["authorization_endpoint", "token_endpoint", "jwks_uri"]
            .map(|name| Url::parse(document[name].as_str().unwrap()).unwrap());
        let keys: JwkSet = serde_json::from_value(Visitor::new().fetch(keys).await.json()).unwrap();
        let keys = keys.keys.iter().filter_map(|key| key.common.key_id.clone().zip(DecodingKey::from_jwk(key).ok()));
        let (keys, app) = (keys.collect(), http_client());
        let mut provider = Self { issuer, authorize, token, keys, callback, app, browsers: Vec::new() };
        for number in 0..WITH_PASSWORDS {
            let browser = Visitor::new();
            let page = browser.open(provider.request(&Attempt::new())).await;
            let answer = browser.post_form(&page, &[("username", &username(number)), ("password", PASSWORD)]).await;
            assert!(answer.location().is_some(), "{answer:?}");
            provider.browsers.push(browser);
        }
        provider
    }

    /// `at_once` browsers share the hops.
    pub async fn hops(&self, count: usize, at_once: usize) {
        let left = Cell::new(count);
        let keep_hopping = async |number| {
            while left.replace(left.get().saturating_sub(1)) > 0 {
                self.hop(number).await;
            }
        };
        join_all((0..at_once).map(keep_hopping)).await;
    }

    async fn hop(&self, number: usize) {
        let attempt = Attempt::new();
        let answer = self.browsers[number].step(self.request(&attempt)).await;
        let back = answer.location().filter(|to| to.as_str().starts_with(&self.callback));
        let query: HashMap<_, _> = back.unwrap_or_else(|| panic!("{answer:?}")).query_pairs().into_owned().collect();
        assert_eq!(query["state"], attempt.state);
        let form = [
            ("grant_type", "authorization_code"),
            ("code", &query["code"]),
            ("redirect_uri", &self.callback),
            ("code_verifier", &attempt.verifier),
            ("client_id", CLIENT_ID),
            ("client_secret", CLIENT_SECRET),
        ];
        let tokens: Value = self.app.post(self.token.clone()).form(&form).send().await.unwrap().json().await.unwrap();
        assert!(tokens["refresh_token"].is_string(), "{tokens}");
        let id = self.claims(&tokens["id_token"], Algorithm::RS256);
        assert_eq!(
            [&id["aud"], &id["nonce"], &id["preferred_username"]],
            [CLIENT_ID, &attempt.nonce, &username(number)]
        );
        assert_eq!(self.claims(&tokens["access_token"], Algorithm::ES256)["sub"], id["sub"]);
    }

    fn request(&self, attempt: &Attempt) -> Url {
        let mut url = self.authorize.clone();
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", CLIENT_ID),
            ("redirect_uri", &self.callback),
            ("scope", "openid profile email"),
            ("state", &attempt.state),
            ("nonce", &attempt.nonce),
            ("code_challenge", &crypto::base64(&crypto::sha256(attempt.verifier.as_bytes()))),
            ("code_challenge_method", "S256"),
        ]);
        url
    }

    /// Once its signature, issuer and expiry are checked.
    fn claims(&self, token: &Value, algorithm: Algorithm) -> Value {
        let (token, mut validation) = (token.as_str().unwrap(), Validation::new(algorithm));
        validation.set_issuer(&[&self.issuer]);
        validation.validate_aud = false;
        let key = &self.keys[&jsonwebtoken::decode_header(token).unwrap().kid.unwrap()];
        jsonwebtoken::decode(token, key, &validation).unwrap().claims
    }
}

impl Attempt {
    fn new() -> Self {
        let [state, nonce, verifier] = std::array::from_fn(|_| crypto::base64(&crypto::random::<32>()));
        Self { state, nonce, verifier }
    }
}
