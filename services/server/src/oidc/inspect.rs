//! The endpoints that are shown a token: userinfo, introspection (RFC 7662) and revocation (RFC 7009).

use axum::body::Bytes;
use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};
use rollcall_oidc::client::after_scheme;
use rollcall_oidc::jose::Kind;
use rollcall_oidc::sealed::{Grant, RefreshToken, Sealed, TokenId};
use rollcall_oidc::{Code, Error, Parameters, claims, scope};
use rollcall_pki::token_keys::MAX_TOKEN_LIFETIME;
use rollcall_protocol::settings::{ClientSecret, GrantType};
use rollcall_runtime::clock;
use rollcall_store::Commit;
use serde_json::{Value, json};

use super::caller::{Refusal, Reply, authorization, json, note};
use super::provider::Client;
use super::token::person;
use crate::server::Failure;
use crate::sign_ons::{Live, SPENT_FOR, spend};
use crate::web::Visit;

const INVALID: Error = Code::InvalidToken.because("this is no access token, or it has expired or ended; get a new one");
const NO_TOKEN: &str = "token is missing; post it in a URL-encoded form";

/// A token that the realm gave out. It may be void by now.
struct Token<'a> {
    client: Client<'a>,
    grant: Grant,
    form: Form,
}

enum Form {
    Access { claims: Value, secret_hash: String },
    Refresh { serial: u64 },
}

enum Standing {
    User(Box<Live>),
    Client,
    Void,
}

pub(super) async fn userinfo(visit: Visit, body: Bytes) -> Result<Response, Refusal> {
    let (in_header, form) =
        (authorization(&visit).and_then(|it| after_scheme(it, "Bearer")), Parameters::parse(&body)?);
    let Some(text) = in_header.or(form.get("access_token")) else {
        return Ok((StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, r#"Bearer realm="oidc""#)]).into_response());
    };
    let token = Token::open(&visit, text)?.ok_or(INVALID)?;
    let Form::Access { claims, .. } = &token.form else { return Err(INVALID.into()) };
    let granted = claims::text(claims, "scope");
    match token.standing(&visit).await? {
        Standing::User(live) if scope::has(granted, scope::OPENID) => {
            let app = token.client.app;
            Ok(json(&person(&live.released(app), live.roles(app)).claims(granted)).into_response())
        }
        Standing::Void => Err(INVALID.into()),
        _ => Err(Code::InsufficientScope.because("this takes a user's token with the scope openid").into()),
    }
}

/// An API may ask about the access tokens of its own namespace's clients, such as a browser app that has no secret.
pub(super) async fn introspect(visit: Visit, body: Bytes) -> Reply {
    let form = Parameters::parse(&body)?;
    let asker = Client::calling(&visit, &form, "oidc-introspection")?;
    if asker.settings.secret == ClientSecret::Public {
        return Err(Code::InvalidClient.because("only a client with a secret may introspect").into());
    }
    let may_know = |token: &Token<'_>| match token.form {
        Form::Access { .. } => token.client.app.namespace() == asker.app.namespace(),
        Form::Refresh { .. } => token.client.app == asker.app,
    };
    let inactive = || Ok(json(&json!({"active": false})));
    let Some(token) = Token::open(&visit, form.require("token", NO_TOKEN)?)?.filter(may_know) else {
        return inactive();
    };
    let user = match token.standing(&visit).await? {
        Standing::User(live) => {
            let (user, roles) = (live.released(token.client.app), live.roles(token.client.app));
            json!({"sub": claims::sub(&user.subject), "username": user.username, "roles": roles})
        }
        Standing::Client => Value::Null,
        Standing::Void => return inactive(),
    };
    let facts = match token.form {
        Form::Access { claims, .. } => claims::merge([claims, json!({"token_type": "Bearer"})]),
        Form::Refresh { .. } => {
            json!({"iss": visit.realm.oidc.issuer, "client_id": asker.settings.client_id, "scope": token.grant.scope})
        }
    };
    Ok(json(&claims::merge([facts, user, json!({"active": true})])))
}

/// Either token of a user ends their grant, and so the other too. The sign-on stays.
pub(super) async fn revoke(visit: Visit, body: Bytes) -> Reply {
    const ACTION: &str = "oidc-revocation";
    let form = Parameters::parse(&body)?;
    let client = Client::calling(&visit, &form, ACTION)?;
    if let Some(token) = Token::open(&visit, form.require("token", NO_TOKEN)?)? {
        let revoked = match token.client.app == client.app {
            true => token.revoke(&visit).await.map_err(Refusal::from),
            false => Err(Code::InvalidGrant.because("this token is another client's").into()),
        };
        note(&visit, ACTION, Some(client.app), Some(&token.grant), &revoked);
        revoked?;
    }
    Ok(json(&json!({})))
}

impl<'a> Token<'a> {
    fn open(visit: &'a Visit, text: &str) -> Result<Option<Self>, Failure> {
        let realm = &visit.realm;
        let opened = match realm.oidc.keys()?.verify(Kind::Access, text) {
            Some(claims) => TokenId::open(realm.keys(), claims::text(&claims, "jti"))
                .map(|TokenId { grant, secret_hash }| (grant, Form::Access { claims, secret_hash })),
            None => RefreshToken::open(realm.keys(), text).map(|it| (it.grant, Form::Refresh { serial: it.serial })),
        };
        Ok(opened.and_then(|(grant, form)| Some(Self { client: Client::of_app(realm, &grant.app)?, grant, form })))
    }

    async fn standing(&self, visit: &Visit) -> Result<Standing, Failure> {
        match self.check(visit).await {
            Err(Failure::Ended | Failure::Spent) => Ok(Standing::Void),
            outcome => outcome,
        }
    }

    async fn check(&self, visit: &Visit) -> Result<Standing, Failure> {
        let (server, grant) = (&visit.server, &self.grant);
        let is_held = match &self.form {
            Form::Access { claims, .. } if claims::has_expired(claims, clock::now()) => false,
            Form::Access { secret_hash, .. } if grant.holder().is_none() => {
                server.check_unspent(Some(&grant.id)).await?;
                let has_secret = self.client.settings.secret.hash() == Some(secret_hash);
                let stands = has_secret && self.client.may_use(GrantType::ClientCredentials).is_ok();
                return Ok(if stands { Standing::Client } else { Standing::Void });
            }
            Form::Access { .. } => server.grants_beside(grant).await?.holds(&grant.id),
            Form::Refresh { serial } => server.grants_beside(grant).await?.newest_serial(&grant.id) == Some(*serial),
        };
        Ok(if is_held { Standing::User(Box::new(server.holder_of(grant).await?)) } else { Standing::Void })
    }

    async fn revoke(&self, visit: &Visit) -> Result<(), Failure> {
        if self.grant.holder().is_some() {
            return visit.server.revoke_grant(&self.grant).await;
        }
        let mark = spend(Commit::default(), &self.grant.id, MAX_TOKEN_LIFETIME + SPENT_FOR);
        Ok(visit.server.writer.commit(mark).await.map(drop)?)
    }
}
