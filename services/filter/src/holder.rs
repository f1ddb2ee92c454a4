//! From a session token to the user who holds it.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderName, HeaderValue};
use rollcall_policy::{Cause, Standing, Subject};
use rollcall_protocol::control::{Identity, Position};
use rollcall_protocol::ids::PassId;
use rollcall_protocol::list::Member;
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::token::SessionToken;
use rollcall_runtime::clock;
use rollcall_telemetry::trace::Span;

use crate::Filter;
use crate::config::Config;
use crate::control::CALL_TIMEOUT;
use crate::judgement::Scope;
use crate::refusal::Refusal;
use crate::roster::Seat;

/// A pass that is on the list.
#[derive(Clone)]
pub(crate) struct Pass {
    pub id: PassId,
    pub seat: Arc<Seat>,
}

/// A pass's user, with all that follows from the user and the settings alone.
pub(crate) struct Holder {
    pub identity: Identity,
    pub headers: Vec<(HeaderName, HeaderValue)>,
    pub standing: Standing,
    /// By the steady clock.
    proofs: Proofs,
    version: u64,
    config: Arc<Config>,
}

impl Holder {
    fn new(identity: Identity, proofs: Proofs, version: u64, config: Arc<Config>) -> Self {
        let Identity { subject: id, username, email, groups, policy_attributes, .. } = &identity;
        let attributes = &policy_attributes.iter().map(|(name, held)| (name.clone(), held.values.clone())).collect();
        let standing =
            config.judge.standing(&Subject { id, username, email, groups, attributes, proofs: Some(&proofs) });
        let headers = config.identity_headers.describe(&identity, |group| config.judge.policy().names_group(group));
        Self { identity, headers, proofs, standing, version, config }
    }

    /// The rule behind a refusal. Asking again spares the requests that pass from carrying it.
    pub(crate) fn objection(&self, scope: &Scope) -> Option<Cause> {
        self.config.judge.decide(&self.standing, &scope.question()).into_cause()
    }
}

impl Filter {
    /// The pass of an authentic token. A login can outrun the push, so a token newer than the list is asked about.
    pub(crate) async fn pass(&self, token: SessionToken) -> Result<Pass, Refusal> {
        let listed = || self.roster.seat(Member::Pass(token.pass)).map(|seat| Pass { id: token.pass, seat });
        // Read first: the position moves only after the members have.
        let known = self.roster.position();
        if let Some(pass) = listed() {
            return Ok(pass);
        }
        if token.epoch == known.epoch && token.revision <= known.revision {
            return Err(Refusal::NotSignedOn);
        }
        let answered = self.link.catch_up(Position { epoch: token.epoch, revision: token.revision, ..known }).await;
        listed().ok_or(answered.err().unwrap_or(Refusal::NotSignedOn))
    }

    /// A step-up keeps its pass, and can outrun the push too. Says whether the list was behind the token.
    pub(crate) async fn catch_up_with(&self, token: SessionToken) -> bool {
        let known = self.roster.position();
        let is_behind = token.epoch == known.epoch && token.revision > known.revision;
        is_behind && self.link.catch_up(Position { revision: token.revision, ..known }).await.is_ok()
    }

    /// Who holds a pass. A server is asked once for each version of the identity and each period of the cache.
    pub(crate) async fn holder(self: &Arc<Self>, pass: &Pass, config: &Arc<Config>) -> Result<Arc<Holder>, Refusal> {
        pass.seat.check_held()?;
        pass.seat.note_use(&config.settings.identity_cache);
        if let Some(holder) = cached(&pass.seat, config) {
            return Ok(holder);
        }
        // On a task of its own, so that a caller that stalls does not hold up the user's other requests.
        let fetch = tokio::time::timeout(CALL_TIMEOUT, self.clone().fetch(pass.clone(), config.clone()));
        tokio::spawn(Span::current().cover(fetch)).await.ok().and_then(Result::ok).ok_or(Refusal::RealmUnreachable)?
    }

    async fn fetch(self: Arc<Self>, pass: Pass, config: Arc<Config>) -> Result<Arc<Holder>, Refusal> {
        let _turn = pass.seat.fetching.lock().await;
        if let Some(holder) = cached(&pass.seat, &config) {
            return Ok(holder);
        }
        let version = pass.seat.version();
        let identity = self.link.identify(pass.id).await?;
        if !can_be_judged(&identity, &config) {
            return Err(Refusal::RealmUnreachable);
        }
        self.keep(&pass.seat, identity.cache.clone());
        let at = |age: &u64| clock::steady().minus(Duration::from_millis(*age));
        let proofs = Proofs(identity.proof_ages_ms.iter().map(|(method, age)| (method.clone(), at(age))).collect());
        let holder = Arc::new(Holder::new(identity, proofs, version, config));
        pass.seat.holder.store(Some(holder.clone()));
        Ok(holder)
    }
}

/// An identity from before a change of policy may leave out an attribute, which must not pass for the user's lacking it.
fn can_be_judged(identity: &Identity, config: &Config) -> bool {
    config.judge.attributes().iter().all(|name| identity.policy_attributes.contains_key(name))
}

fn cached(seat: &Seat, config: &Arc<Config>) -> Option<Arc<Holder>> {
    let holder = seat.holder.load_full().filter(|holder| holder.version == seat.version())?;
    if Arc::ptr_eq(&holder.config, config) {
        return Some(holder);
    }
    if !can_be_judged(&holder.identity, config) {
        return None;
    }
    let holder = Arc::new(Holder::new(holder.identity.clone(), holder.proofs.clone(), holder.version, config.clone()));
    seat.holder.store(Some(holder.clone()));
    Some(holder)
}
