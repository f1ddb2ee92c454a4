//! Who a login has shown to be there so far. Until it is complete, that is only a sealed cookie: it opens nothing.

use std::time::Duration;

use http::header::SET_COOKIE;
use prost::Message;
use rollcall_factors::Factors;
use rollcall_identity::User;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::{PendingLogin, SignOn};
use rollcall_runtime::clock;

use crate::server::Failure;
use crate::web::{Page, Visit};

pub(crate) const PENDING_COOKIE: &str = "pending";
const PENDING_LIFETIME: Duration = Duration::from_secs(600);

pub(super) struct Claimant {
    pub user: User,
    pub factors: Factors,
    /// What has been proved.
    pub facts: SignOn,
    pub basis: Basis,
}

pub(super) enum Basis {
    /// A step-up, whose proofs go straight into this row.
    SignOn(SignOnId),
    /// A login that began in this request.
    New,
    /// One that began earlier. Completing it spends `id`.
    Pending { id: Vec<u8>, expires_ms: u64 },
}

impl Claimant {
    pub(super) async fn new(visit: &Visit, user: User, facts: SignOn, basis: Basis) -> Result<Self, Failure> {
        Ok(Self { factors: visit.server.factors(&visit.realm, &user.subject).await?, user, facts, basis })
    }

    pub(super) async fn pending(visit: &Visit) -> Result<Option<Self>, Failure> {
        let pending = visit.cookie(PENDING_COOKIE).and_then(|bytes| PendingLogin::decode(bytes.as_slice()).ok());
        let Some(PendingLogin { id, expires_ms, row: Some(facts), password_stamp }) = pending else { return Ok(None) };
        if expires_ms <= clock::now().0 {
            return Ok(None);
        }
        match visit.server.check_unspent(Some(&id)).await {
            Err(Failure::Spent) => return Ok(None),
            unspent => unspent?,
        }
        let user = visit.realm.directory.find_afresh(&facts.subject).await?;
        // Zero is a store that cannot tell.
        let is_unchanged = |now: u64| now == password_stamp || now == 0 || password_stamp == 0;
        let Some(user) = user.filter(|user| is_unchanged(user.password_stamp)) else { return Ok(None) };
        Self::new(visit, user, facts, Basis::Pending { id, expires_ms }).await.map(Some)
    }

    pub(super) fn sign_on(&self) -> Option<SignOnId> {
        if let Basis::SignOn(id) = self.basis { Some(id) } else { None }
    }

    pub(super) fn spends(&self) -> Option<&[u8]> {
        if let Basis::Pending { id, .. } = &self.basis { Some(id) } else { None }
    }

    /// Has the browser keep a login that is not complete. A further step does not extend its life.
    pub(super) fn keep(&self, visit: &Visit, page: &mut Page) {
        let (id, expires_ms) = match &self.basis {
            Basis::SignOn(_) => return,
            Basis::New => (crypto::random::<16>().to_vec(), (clock::now() + PENDING_LIFETIME).0),
            Basis::Pending { id, expires_ms } => (id.clone(), *expires_ms),
        };
        let row = Some(SignOn { subject: self.user.subject.clone(), ..self.facts.clone() });
        let pending = PendingLogin { id, expires_ms, row, password_stamp: self.user.password_stamp }.encode_to_vec();
        visit.set_cookie(page, PENDING_COOKIE, &pending, Some(PENDING_LIFETIME));
    }
}

pub(super) fn forget(visit: &Visit, page: &mut Page) {
    if visit.cookie(PENDING_COOKIE).is_some() {
        page.headers_mut().append(SET_COOKIE, visit.realm.cookies.clear(PENDING_COOKIE));
    }
}

/// Adds what a method found out to a row.
pub(super) fn merge(row: &mut SignOn, facts: &SignOn) {
    // Merging appends to lists, and a row rests on one chain.
    if facts.certificate.is_some() {
        row.certificate = None;
    }
    let methods = facts.methods.iter().filter(|method| !row.methods.contains(method)).cloned().collect();
    // What was encoded a moment ago always decodes.
    let _ = row.merge(SignOn { methods, ..facts.clone() }.encode_to_vec().as_slice());
}
