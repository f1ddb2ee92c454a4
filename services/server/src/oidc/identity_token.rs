//! The identity token as a JWT.

use rollcall_oidc::assurance::Authentication;
use rollcall_oidc::claims::{Issue, merge};
use rollcall_oidc::jose::Kind;
use rollcall_oidc::sealed::Grant;
use rollcall_protocol::settings::TokenAlgorithm;
use serde_json::json;

use super::token::person;
use crate::identity_token::Content;
use crate::server::Failure;

pub(crate) fn identity_token(content: &Content<'_>) -> Result<String, Failure> {
    let Content { live, pass, audience, user, roles, now, lifetime, .. } = content;
    let (provider, assurance) = (&live.realm.oidc, live.assurance());
    let authentication = Authentication::new(&assurance.methods, assurance.authenticated, assurance.multi_factor);
    let login = Grant { sign_on: live.id.to_vec(), pass: pass.to_vec(), authentication, ..Grant::default() };
    let issue = Issue { issuer: &provider.issuer, client_id: audience, now: *now, lifetime: *lifetime };
    let omission = content.omission().map(|(name, count)| json!({name: count})).unwrap_or_default();
    let claims = merge([issue.identity_token(&person(user, *roles), &login), omission]);
    let signed = provider.keys()?.sign(Kind::Identity, TokenAlgorithm::Es256, &claims);
    signed.ok_or_else(|| Failure::Unavailable("an identity token could not be signed".into()))
}
