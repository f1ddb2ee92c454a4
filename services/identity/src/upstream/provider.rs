//! The authorization code flow with PKCE, and refreshing, as a provider's client.

use std::time::Duration;

use reqwest::StatusCode;
use rollcall_protocol::accounts::UpstreamSettings;
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::stored::{StoredUser, UpstreamAttempt, UpstreamStanding};
use rollcall_protocol::time::Timestamp;
use serde::Deserialize;
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::Trouble;
use super::claims::{self, Claims};
use super::connection::{self, Discovery, PUBLISHED_KEPT_FOR, Published};
use super::id_token::BadToken;

pub struct Provider {
    settings: UpstreamSettings,
    discovery: Discovery,
}

/// What a provider has just said of a user.
pub struct Vouched {
    pub(super) user: StoredUser,
    pub(super) subject: String,
    pub(super) id_claims: String,
    pub(super) refresh_token: Option<SecretText>,
    /// When the user last proved themselves there, if it says.
    pub authenticated: Option<Timestamp>,
}

#[derive(Deserialize)]
pub(super) struct Tokens {
    access_token: SecretText,
    id_token: Option<SecretText>,
    pub refresh_token: Option<SecretText>,
}

#[derive(Deserialize)]
struct Refusal {
    error: String,
}

impl Provider {
    pub(super) fn new(settings: &UpstreamSettings) -> Self {
        Self { settings: settings.clone(), discovery: Discovery::default() }
    }

    pub fn settings(&self) -> &UpstreamSettings {
        &self.settings
    }

    /// Where the browser goes to log in.
    pub async fn login_url(&self, attempt: &UpstreamAttempt, callback: &Url) -> Result<Url, Trouble> {
        let mut url = self.published().await?.metadata.authorization_endpoint.clone();
        let mut extra = self.settings.parameters.clone();
        if attempt.anew {
            // Google knows no `prompt=login`, and a prompt of the admin's choosing must stay.
            extra.entry("prompt".into()).or_insert_with(|| "login".into());
            extra.insert("max_age".into(), "0".into());
        }
        url.query_pairs_mut().extend_pairs(&extra).extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.settings.client_id),
            ("redirect_uri", callback.as_str()),
            ("scope", &self.settings.scopes.join(" ")),
            ("state", &attempt.state),
            ("nonce", &attempt.nonce),
            ("code_challenge", &crypto::base64(&crypto::sha256(attempt.verifier.as_bytes()))),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    }

    /// `issuer` is the callback's `iss`, and empty without one.
    pub async fn redeem(
        &self,
        attempt: &UpstreamAttempt,
        callback: &Url,
        code: &str,
        issuer: &str,
    ) -> Result<Vouched, Trouble> {
        let names_itself = self.published().await?.metadata.authorization_response_iss_parameter_supported;
        if (names_itself || !issuer.is_empty()) && issuer != self.settings.issuer {
            return Err(Trouble::Refused("the answer did not come from this provider; log in again".into()));
        }
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", callback.as_str()),
            ("code_verifier", &attempt.verifier),
        ];
        let tokens = self.tokens(&grant).await?;
        let id_token = tokens.id_token.as_ref().ok_or_else(|| Trouble::Down("it sent no ID token".into()))?;
        let (subject, id_claims) = self.verify(id_token).await?;
        if id_claims.get("nonce").is_none_or(|nonce| *nonce != *attempt.nonce) {
            return Err(Trouble::Refused("the provider's answer belongs to another login; log in again".into()));
        }
        self.vouched(subject, id_claims, tokens).await
    }

    /// The first half of a refresh. The old token may be used up after it, whatever becomes of the second.
    pub(super) async fn renew(&self, refresh_token: &str) -> Result<Tokens, Trouble> {
        self.tokens(&[("grant_type", "refresh_token"), ("refresh_token", refresh_token)]).await
    }

    pub(super) async fn reread(&self, before: &UpstreamStanding, tokens: Tokens) -> Result<Vouched, Trouble> {
        let (subject, id_claims) = match &tokens.id_token {
            Some(id_token) => self.verify(id_token).await?,
            None => (before.subject.clone(), connection::parse("earlier claims", before.id_claims.as_bytes())?),
        };
        if subject != before.subject {
            return Err(Trouble::Refused("a refresh named another user".into()));
        }
        self.vouched(subject, id_claims, tokens).await
    }

    pub(super) async fn published(&self) -> Result<std::sync::Arc<Published>, Trouble> {
        self.discovery.get(&self.settings, PUBLISHED_KEPT_FOR).await
    }

    async fn tokens(&self, grant: &[(&str, &str)]) -> Result<Tokens, Trouble> {
        let (published, UpstreamSettings { client_id, client_secret, .. }) = (self.published().await?, &self.settings);
        let (mut request, mut form) =
            (published.client.post(published.metadata.token_endpoint.clone()), grant.to_vec());
        let methods = &published.metadata.token_endpoint_auth_methods_supported;
        let in_form = methods.iter().any(|method| method == "client_secret_post");
        match client_secret.as_ref().map(SecretText::expose) {
            None => form.push(("client_id", client_id)),
            // Providers disagree on whether to decode a Basic header's parts, and agree on a form's.
            Some(secret) if in_form => form.extend([("client_id", client_id.as_str()), ("client_secret", secret)]),
            Some(secret) => {
                let encode = |part: &str| form_urlencoded::byte_serialize(part.as_bytes()).collect::<String>();
                request = request.basic_auth(encode(client_id), Some(encode(secret)));
            }
        }
        let (status, body) = connection::send("tokens", request.form(&form)).await?;
        if status == StatusCode::OK {
            return connection::parse("tokens", &body);
        }
        let error = serde_json::from_slice(&body).map_or_else(|_| String::new(), |Refusal { error }| error);
        Err(match error.as_str() {
            "invalid_grant" | "interaction_required" | "login_required" if status.is_client_error() => {
                Trouble::Refused("the provider no longer accepts this login; log in again".into())
            }
            "invalid_client" | "unauthorized_client" => {
                Trouble::Down("it does not accept the client; check the store's clientId and secret".into())
            }
            _ => Trouble::Down(format!("the request for its tokens got {status}")),
        })
    }

    async fn verify(&self, id_token: &SecretText) -> Result<(String, Claims), Trouble> {
        let mut outcome = self.published().await?.keys.verify(id_token.expose(), &self.settings);
        // It may have a new key. Tokens come straight from the provider, so no stranger can cause this fetch.
        if outcome == Err(BadToken::UnknownKey) {
            let published = self.discovery.get(&self.settings, Duration::ZERO).await?;
            outcome = published.keys.verify(id_token.expose(), &self.settings);
        }
        outcome.map_err(|why| Trouble::Down(format!("its ID token cannot be believed: {why}")))
    }

    async fn vouched(&self, subject: String, id_claims: Claims, tokens: Tokens) -> Result<Vouched, Trouble> {
        let (published, mapping) = (self.published().await?, &self.settings.claims);
        let mut user_info = Claims::new();
        if let Some(url) = published.metadata.userinfo_endpoint.clone().filter(|_| self.settings.user_info) {
            let request = published.client.get(url).bearer_auth(tokens.access_token.expose());
            user_info = connection::read("UserInfo", request).await?;
            if user_info.get("sub").is_none_or(|said| *said != *subject) {
                return Err(Trouble::Down("its UserInfo is about another user than its ID token".into()));
            }
        }
        Ok(Vouched {
            user: claims::user(mapping, &claims::merged(&id_claims, user_info)).map_err(Trouble::Refused)?,
            authenticated: id_claims.get("auth_time").and_then(Value::as_i64).map(Timestamp::from_seconds),
            id_claims: Value::Object(claims::mapped(mapping, id_claims)).to_string(),
            refresh_token: tokens.refresh_token,
            subject,
        })
    }
}
