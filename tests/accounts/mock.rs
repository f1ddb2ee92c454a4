//! A provider on loopback that says what a test tells it to. It asks nobody for a password.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use axum::extract::{Form, Query, State};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::{HeaderMap, StatusCode};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rollcall_protocol::crypto;
use rollcall_runtime::clock;
use rollcall_tests::free_port;
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use crate::support::CLIENT_SECRET;

type Fields = HashMap<String, String>;
type Shared = Arc<Mutex<Script>>;

pub struct Mock {
    pub issuer: String,
    script: Shared,
}

#[derive(Default)]
pub struct Script {
    /// Of the ID token. They override its usual ones.
    pub claims: Value,
    pub user_info: Value,
    pub gives_refresh_tokens: bool,
    pub refreshes_without_id_token: bool,
    pub forges: Option<Forgery>,
    pub is_down: bool,
    /// The one that works, once.
    pub refresh_token: Option<String>,
    pub last_request: Fields,
    pub refreshed: usize,
    pub refused: usize,
    /// The id of the signing key, and its seed.
    pub key: u8,
    issuer: String,
    codes: HashMap<String, Fields>,
}

#[derive(Clone, Copy)]
pub enum Forgery {
    OtherKey,
    Symmetric,
    Unsigned,
}

impl Mock {
    pub async fn start() -> Self {
        let port = free_port();
        let issuer = format!("http://id.localhost:{port}/tenant");
        let script = Arc::new(Mutex::new(Script { issuer: issuer.clone(), ..Script::default() }));
        let routes = Router::new()
            .route("/tenant/.well-known/openid-configuration", get(discovery))
            .route("/tenant/keys", get(keys))
            .route("/tenant/authorize", get(authorize))
            .route("/tenant/token", post(token))
            .route("/tenant/userinfo", get(user_info));
        let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        tokio::spawn(axum::serve(listener, routes.with_state(script.clone())).into_future());
        Self { issuer, script }
    }

    pub fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }
}

async fn discovery(State(script): State<Shared>) -> Response {
    let Script { issuer, is_down, .. } = &*script.lock().unwrap();
    let status = if *is_down { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    let document = json!({
        "issuer": issuer, "jwks_uri": format!("{issuer}/keys"), "userinfo_endpoint": format!("{issuer}/userinfo"),
        "authorization_endpoint": format!("{issuer}/authorize"), "token_endpoint": format!("{issuer}/token"),
    });
    (status, Json(document)).into_response()
}

async fn keys(State(script): State<Shared>) -> Json<Value> {
    let key = script.lock().unwrap().key;
    let public = crypto::base64(pair(key).public_key().as_ref());
    let shared = json!({"kty": "oct", "kid": key.to_string(), "k": crypto::base64(&shared_key())});
    Json(
        json!({"keys": [{"kty": "new"}, shared, {"kty": "OKP", "crv": "Ed25519", "kid": key.to_string(), "x": public}]}),
    )
}

async fn authorize(State(script): State<Shared>, Query(request): Query<Fields>) -> Redirect {
    let (mut script, code) = (script.lock().unwrap(), random());
    let back = Url::parse_with_params(&request["redirect_uri"], [("code", &code), ("state", &request["state"])]);
    script.codes.insert(code, request.clone());
    script.last_request = request;
    Redirect::to(back.unwrap().as_str())
}

async fn token(State(script): State<Shared>, headers: HeaderMap, Form(form): Form<Fields>) -> Response {
    let script = &mut *script.lock().unwrap();
    let refuse = |status, error| (status, Json(json!({"error": error}))).into_response();
    let secret: String = form_urlencoded::byte_serialize(CLIENT_SECRET.as_bytes()).collect();
    if script.is_down {
        return StatusCode::BAD_GATEWAY.into_response();
    } else if headers["authorization"] != format!("Basic {}", BASE64_STANDARD.encode(format!("rollcall:{secret}"))) {
        return refuse(StatusCode::UNAUTHORIZED, "invalid_client");
    }
    let id_token = if let Some(code) = form.get("code") {
        let challenge = crypto::base64(&crypto::sha256(form["code_verifier"].as_bytes()));
        let fits = |it: &Fields| it["code_challenge"] == challenge && it["redirect_uri"] == form["redirect_uri"];
        let Some(request) = script.codes.remove(code).filter(fits) else {
            return refuse(StatusCode::BAD_REQUEST, "invalid_grant");
        };
        Some(script.id_token(request.get("nonce")))
    } else if script.refresh_token.as_ref() == form.get("refresh_token") {
        script.refreshed += 1;
        (!script.refreshes_without_id_token).then(|| script.id_token(None))
    } else {
        script.refused += 1;
        return refuse(StatusCode::BAD_REQUEST, "invalid_grant");
    };
    let refresh_token = script.gives_refresh_tokens.then(|| script.refresh_token.insert(random()).clone());
    Json(json!({"access_token": "access", "id_token": id_token, "refresh_token": refresh_token})).into_response()
}

async fn user_info(State(script): State<Shared>, headers: HeaderMap) -> Json<Value> {
    assert_eq!(headers["authorization"], "Bearer access");
    let script = script.lock().unwrap();
    Json(overlaid(json!({"sub": script.claims["sub"]}), &script.user_info))
}

impl Script {
    fn id_token(&self, nonce: Option<&String>) -> String {
        let now = clock::now().seconds();
        let usual = json!({"iss": self.issuer, "aud": "rollcall", "iat": now, "exp": now + 600, "nonce": nonce});
        let claims = overlaid(usual, &self.claims);
        let signing = |key| EncodingKey::from_ed_der(pair(key).to_pkcs8v1().unwrap().as_ref());
        let (algorithm, key) = match self.forges {
            None => (Algorithm::EdDSA, signing(self.key)),
            Some(Forgery::OtherKey) => (Algorithm::EdDSA, signing(self.key + 1)),
            Some(Forgery::Symmetric) => (Algorithm::HS256, EncodingKey::from_secret(&shared_key()).unwrap()),
            Some(Forgery::Unsigned) => {
                let parts = [json!({"alg": "none"}), claims].map(|part| crypto::base64(part.to_string().as_bytes()));
                return parts.join(".") + ".";
            }
        };
        let header = Header { kid: Some(self.key.to_string()), ..Header::new(algorithm) };
        jsonwebtoken::encode(&header, &claims, &key).unwrap()
    }
}

fn overlaid(mut base: Value, more: &Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
    base
}

fn pair(seed: u8) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[seed; 32]).unwrap()
}

fn shared_key() -> [u8; 32] {
    crypto::sha256(CLIENT_SECRET.as_bytes())
}

fn random() -> String {
    crypto::hex(&crypto::random::<16>())
}
