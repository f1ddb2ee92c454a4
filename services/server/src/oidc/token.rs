//! The token endpoint.

use axum::body::Bytes;
use rollcall_identity::User;
use rollcall_oidc::authorization::verifier_fits;
use rollcall_oidc::claims::{self, Person};
use rollcall_oidc::grants::Refresh;
use rollcall_oidc::jose::Kind;
use rollcall_oidc::sealed::{AuthorizationCode, Grant, RefreshToken, Sealed, TokenId};
use rollcall_oidc::{Code, Error, Parameters, device, scope};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::{GrantType, TokenAlgorithm};
use rollcall_runtime::clock;
use serde_json::{Value, json};

use super::caller::{Refusal, Reply, json, note};
use super::provider::Client;
use super::{device as device_flow, logout};
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::Visit;

const FOREIGN: Error = Code::InvalidGrant.because("the realm did not give this to this client; authorize again");
const REUSED: Refusal = Refusal {
    error: Code::InvalidGrant.because("this refresh token was replaced, so its grant is now revoked; authorize again"),
    reason: "reused",
};

/// One request of a client that has proved who it is.
struct Exchange<'a> {
    visit: &'a Visit,
    client: Client<'a>,
    form: &'a Parameters,
    /// Once it is known, for the audit event.
    grant: Option<Grant>,
}

pub(super) async fn exchange(visit: Visit, body: Bytes) -> Reply {
    let form = Parameters::parse(&body)?;
    let (grant_type, action) =
        match form.require("grant_type", "grant_type is missing; post it in a URL-encoded form")? {
            "authorization_code" => (GrantType::AuthorizationCode, "oidc-code"),
            "refresh_token" => (GrantType::RefreshToken, "oidc-refresh"),
            "client_credentials" => (GrantType::ClientCredentials, "oidc-client-credentials"),
            device::GRANT_TYPE => (GrantType::DeviceCode, "oidc-device"),
            _ => {
                return Err(Code::UnsupportedGrantType
                    .because("see grant_types_supported in the discovery document")
                    .into());
            }
        };
    let client = Client::calling(&visit, &form, action)?;
    let mut exchange = Exchange { visit: &visit, client, form: &form, grant: None };
    let tokens = exchange.run(grant_type).await;
    let is_waiting = |refusal: Refusal| matches!(refusal.error.code, Code::AuthorizationPending | Code::SlowDown);
    if !tokens.as_ref().is_err_and(|refusal| is_waiting(*refusal)) {
        note(&visit, action, Some(client.app), exchange.grant.as_ref(), &tokens);
    }
    Ok(json(&tokens?))
}

impl Exchange<'_> {
    async fn run(&mut self, grant_type: GrantType) -> Result<Value, Refusal> {
        self.client.may_use(grant_type)?;
        match grant_type {
            GrantType::AuthorizationCode => self.code().await,
            GrantType::RefreshToken => self.refresh().await,
            GrantType::ClientCredentials => self.own_token(),
            GrantType::DeviceCode => {
                let grant = device_flow::poll(self.visit, self.client, self.form).await?;
                self.grant = Some(grant.clone());
                self.first_tokens(&grant, "").await
            }
        }
    }

    async fn code(&mut self) -> Result<Value, Refusal> {
        let code = self.form.require("code", "code is missing; add it")?;
        let code = AuthorizationCode::open(self.visit.realm.keys(), code).ok_or(FOREIGN)?;
        self.own(&code.grant)?;
        // With PKCE, OAuth 2.1 clients leave it out.
        let is_same = |uri: &str| code.redirect_uri_digest == crypto::sha256(uri.as_bytes());
        if !self.form.get("redirect_uri").map_or(!code.challenge.is_empty(), is_same) {
            return Err(Code::InvalidGrant.because("redirect_uri is not the one of the authorization request").into());
        }
        if !verifier_fits(&code.challenge, self.form.get("code_verifier")) {
            return Err(Code::InvalidGrant.because("code_verifier does not fit the request's code_challenge").into());
        }
        if code.expires_ms <= clock::now().0 {
            self.visit.server.revoke_grant(&code.grant).await?;
            return Err(Failure::Spent.into());
        }
        self.first_tokens(&code.grant, &code.nonce).await
    }

    async fn first_tokens(&self, grant: &Grant, nonce: &str) -> Result<Value, Refusal> {
        // Side by side, so that both reads share one call to the store.
        let (live, grants) = tokio::try_join!(self.holder(grant), self.visit.server.read_grants(grant))?;
        self.visit.server.redeem(grant, grants).await?;
        self.user_tokens(&live, grant, nonce, RefreshToken { grant: grant.clone(), serial: 0 })
    }

    async fn refresh(&mut self) -> Result<Value, Refusal> {
        let token = self.form.require("refresh_token", "refresh_token is missing; add it")?;
        let RefreshToken { grant, serial } = RefreshToken::open(self.visit.realm.keys(), token).ok_or(FOREIGN)?;
        self.own(&grant)?;
        let narrowed =
            Grant { scope: scope::for_refresh(self.form, self.client.settings, &grant.scope)?, ..grant.clone() };
        let live = self.holder(&grant).await?;
        let rotation = self.visit.server.change_grants(&grant, |all| all.refresh(&grant.id, serial, clock::now()));
        match rotation.await? {
            Refresh::Granted(serial) => self.user_tokens(&live, &narrowed, "", RefreshToken { grant, serial }),
            Refresh::Reused => Err(REUSED),
            Refresh::Void => Err(Failure::Ended.into()),
        }
    }

    fn own_token(&self) -> Result<Value, Refusal> {
        let Client { app, settings, .. } = self.client;
        let secret_hash = settings.secret.hash().ok_or(rollcall_oidc::client::UNKNOWN)?.to_owned();
        let (id, scope) = (crypto::random::<16>().to_vec(), scope::for_client(self.form, settings));
        let grant = Grant { id, app: app.to_string(), scope, ..Grant::default() };
        Ok(self.answer(self.access_token(&grant, None, secret_hash)?, &grant))
    }

    fn own(&mut self, grant: &Grant) -> Result<(), Error> {
        self.grant = Some(grant.clone());
        (grant.app == self.client.app.as_str()).then_some(()).ok_or(FOREIGN)
    }

    /// The app's logout notice is stored before anything is used up, so that a request that fails can be sent again.
    async fn holder(&self, grant: &Grant) -> Result<Live, Failure> {
        let live = self.visit.server.holder_of(grant).await?;
        if let Some(listener) = logout::listener(self.client, grant) {
            self.visit.server.listen(&live, self.client.app, listener).await?;
        }
        Ok(live)
    }

    fn user_tokens(&self, live: &Live, grant: &Grant, nonce: &str, refresh: RefreshToken) -> Result<Value, Refusal> {
        let (client, user) = (self.client, live.released(self.client.app));
        let person = person(&user, live.roles(client.app));
        let access_token = self.access_token(grant, Some(&person), String::new())?;
        let id_claims = scope::has(&grant.scope, scope::OPENID)
            .then(|| client.issue().id_token(&person, grant, nonce, &access_token));
        let id_token = id_claims.map(|it| self.sign(Kind::Id, client.settings.id_token_algorithm, &it)).transpose()?;
        let refresh_token = client.may_use(GrantType::RefreshToken).ok().map(|()| refresh.seal(client.realm.keys()));
        Ok(claims::merge([
            self.answer(access_token, grant),
            json!({"id_token": id_token, "refresh_token": refresh_token}),
        ]))
    }

    fn access_token(&self, grant: &Grant, person: Option<&Person<'_>>, secret_hash: String) -> Result<String, Failure> {
        let bare = Grant { scope: String::new(), authentication: Default::default(), ..grant.clone() };
        let id = TokenId { grant: bare, secret_hash }.seal(self.client.realm.keys());
        let claims = self.client.issue().access_token(&id, person, grant);
        self.sign(Kind::Access, self.client.settings.access_token_algorithm, &claims)
    }

    fn answer(&self, access_token: String, grant: &Grant) -> Value {
        let lifetime = self.client.settings.token_lifetime.as_secs();
        json!({"access_token": access_token, "token_type": "Bearer", "expires_in": lifetime, "scope": grant.scope})
    }

    fn sign(&self, kind: Kind, algorithm: TokenAlgorithm, claims: &Value) -> Result<String, Failure> {
        let signed = self.client.realm.oidc.keys()?.sign(kind, algorithm, claims);
        signed.ok_or_else(|| Failure::Unavailable("a token could not be signed".into()))
    }
}

pub(crate) fn person<'a>(user: &'a User, roles: Option<&'a [String]>) -> Person<'a> {
    let User { subject, username, name, email, groups, attributes, .. } = user;
    Person { subject, username, name, email, groups, attributes, roles }
}
