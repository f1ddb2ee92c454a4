//! Finding the basis on which a request for the app may pass: a sign-on, a public path, or the client's address.

use std::net::IpAddr;
use std::sync::Arc;

use http::{HeaderName, HeaderValue};
use rollcall_protocol::list::Member;
use rollcall_protocol::token::{Carrier, SessionToken};

use super::caller::Kind;
use super::site::{self, Credential};
use super::{Action, Visit, authorization, reply};
use crate::cache::ASSERTION;
use crate::config::Config;
use crate::holder::{Holder, Pass};
use crate::permit::{Basis, Permit, Scope};
use crate::refusal::Refusal;

pub(super) const SESSION_COOKIE: &str = "session";
/// A sibling host can plant a cookie of the same name over plain HTTP, so a few are tried.
const MAX_SESSION_COOKIES: usize = 4;

pub(super) struct Admitted {
    pub permit: Arc<Permit>,
    pub holder: Option<Arc<Holder>>,
    pub config: Arc<Config>,
    pub client: IpAddr,
}

impl Admitted {
    /// All that tells the app who the user is.
    pub(super) fn identity_headers(&self) -> impl Iterator<Item = (HeaderName, HeaderValue)> {
        let plain = self.holder.iter().flat_map(|holder| holder.headers.iter().cloned());
        plain.chain(self.permit.assertion.clone().map(|token| (ASSERTION, token)))
    }
}

impl Visit<'_> {
    pub(super) async fn admit(&self) -> Result<Action, Refusal> {
        if self.kind == Kind::Preflight {
            // An app that ignores the method would serve a protected page to a preflight, so it sees only public ones.
            return self.as_public().await.or_else(|_| reply::preflight(self.head, self.config).map(Action::Reply));
        }
        if let Some(decision) = self.as_proxy().await {
            return decision;
        }
        let refusal = match self.as_user().await {
            Ok(action) => return Ok(action),
            Err(refusal) => refusal,
        };
        if let Ok(action) = self.as_public().await {
            return Ok(action);
        }
        let target = self.head.uri.path_and_query().map_or("/", |target| target.as_str());
        if refusal == Refusal::StepUp && self.kind == Kind::Navigation && self.session.tunnel.is_none() {
            return self.begin_login(target, 0).map(Action::Reply);
        }
        if refusal != Refusal::NotSignedOn || self.session.tunnel.is_some() {
            return Err(refusal);
        }
        match self.by_address().await {
            Err(Refusal::NotSignedOn) if self.kind == Kind::Navigation => {
                self.begin_login(target, 0).map(Action::Reply)
            }
            outcome => outcome,
        }
    }

    /// The pass for a password or a token of ours, if the request has one. In a tunnel the user is known already.
    async fn presented_pass(&self) -> Option<Result<Pass, Refusal>> {
        let credential =
            authorization::ours(&self.head.headers, self.config).filter(|_| self.session.tunnel.is_none())?;
        Some(self.session.connection.filter.present(credential, self.client).await)
    }

    pub(super) async fn callers_pass(&self) -> Result<Pass, Refusal> {
        if let Some(presented) = self.presented_pass().await { presented } else { self.pass().await }
    }

    /// The pass of the tunnel or the cookie that the request came with.
    pub(super) async fn pass(&self) -> Result<Pass, Refusal> {
        if let Some(pass) = &self.session.tunnel {
            return Ok(pass.clone());
        }
        self.session.connection.filter.pass(self.cookie_token().ok_or(Refusal::NotSignedOn)?).await
    }

    fn cookie_token(&self) -> Option<SessionToken> {
        (self.config.cookies.all(&self.head.headers).filter(|(name, _)| *name == SESSION_COOKIE))
            .take(MAX_SESSION_COOKIES)
            .find_map(|(_, text)| SessionToken::verify(&self.config.settings.keys, Carrier::Cookie, text))
    }

    pub(super) fn credential(&self) -> Credential {
        if self.session.tunnel.is_some() { Credential::Network } else { Credential::Cookie }
    }

    async fn as_user(&self) -> Result<Action, Refusal> {
        if let Some(pass) = self.presented_pass().await {
            // A browser that was once given a password sends it by itself, from any site.
            let decision = self.permit(Basis::Pass(pass?), self.foreign_origin(Credential::Network)).await;
            // No login page can help a caller who would send the same credential again.
            return decision.map_err(|refusal| match refusal {
                Refusal::NotSignedOn => Refusal::BadCredential,
                Refusal::StepUp => Refusal::WeakCredential,
                other => other,
            });
        }
        let judge = async || self.permit(Basis::Pass(self.pass().await?), self.foreign_origin(self.credential())).await;
        let decision = judge().await;
        if matches!(decision, Err(Refusal::StepUp))
            && let Some(token) = self.cookie_token()
            && Box::pin(self.session.connection.filter.catch_up_with(token)).await
        {
            return Box::pin(judge()).await;
        }
        decision
    }

    pub(super) async fn as_public(&self) -> Result<Action, Refusal> {
        let connection = &self.session.connection;
        self.permit(Basis::Public(connection.filter.roster.bystander(connection.lane)), None).await
    }

    async fn by_address(&self) -> Result<Action, Refusal> {
        let seat = self.session.connection.filter.roster.seat(Member::Address(self.client));
        let seat = seat.filter(|_| site::is_direct_host(self.host(), self.config)).ok_or(Refusal::NotSignedOn)?;
        self.permit(Basis::Address(seat), self.foreign_origin(Credential::Network)).await
    }

    async fn permit(&self, basis: Basis, foreign_origin: Option<HeaderValue>) -> Result<Action, Refusal> {
        let scope = Scope { foreign_origin, ..Scope::request(self.head, self.client) };
        let (permit, holder) = Permit::issue(&self.session.connection.filter, self.config, basis, scope).await?;
        Ok(Action::Forward(Admitted { permit, holder, config: self.config.clone(), client: self.client }))
    }
}
