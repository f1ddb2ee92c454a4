//! Beginning, changing and ending sign-ons. Every write to a row is here.

use std::sync::Arc;
use std::time::Duration;

use rollcall_identity::User;
use rollcall_protocol::control::Position;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::methods::{Demand, PASSWORD, Proofs};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::stored::{self, Ending, SignOn};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::{Commit, Revision};

use crate::credentials::limits::MAX_ROWS_PER_OWNER;
use crate::realm::Realm;
use crate::rules::{self, Cause};
use crate::server::{Failure, Server};
use crate::table::Row;
use crate::web::Visit;
use crate::writer::Urgency;
use crate::{demands, layout};

const MAX_SIGN_ONS: usize = 1_000_000;
/// Past this, a user's least recently used sign-on ends.
const MAX_PER_USER: usize = 200;
const MAX_ATTEMPTS: usize = 32;
/// Servers delete overdue rows. The store collects only those that no server was there to delete.
const GARBAGE_GRACE: Duration = Duration::from_secs(3600);
/// Only the writing of an [`Ending`] matters.
const ENDING_KEPT_FOR: Duration = Duration::from_secs(60);
/// Outlasts every ticket, challenge and grant, with room for clocks that differ.
pub(crate) const SPENT_FOR: Duration = Duration::from_secs(900);

/// A live sign-on, as the store holds it.
pub(crate) struct Live {
    pub id: SignOnId,
    pub row: SignOn,
    pub user: User,
    pub realm: Arc<Realm>,
    pub revision: Revision,
}

impl Live {
    /// What keeps it out of an app, or with no app out of the realm's own pages.
    pub(crate) fn unmet_demand<'a>(&'a self, app: Option<&'a AppSettings>) -> Option<&'a Demand> {
        demands::unmet(&Proofs::of(&self.row), self.realm.settings(), app, clock::now())
    }

    /// A sign-on that began before the demand was made may not.
    pub(crate) fn meets_realms_demand(&self) -> bool {
        self.unmet_demand(None).is_none()
    }

    /// Records where its owner is now.
    pub(crate) fn seen(&mut self, visit: &Visit) {
        (self.row.address, self.row.address_seen_ms) = (visit.address.to_string(), visit.address_seen_ms());
        rules::conform(&mut self.row, &self.user, &self.realm, clock::now());
    }
}

/// A row for a user who has just proved who they are. It is not stored yet.
pub(crate) fn new_row(visit: &Visit, session: &Session, user: &User, methods: Vec<String>) -> SignOn {
    let realm = &visit.realm;
    SignOn {
        subject: user.subject.clone(),
        username: user.username.clone(),
        address: visit.address.to_string(),
        address_seen_ms: visit.address_seen_ms(),
        methods,
        created_ms: clock::now().0,
        sealed_key: realm.seal_session_key(session, &user.subject),
        generation: realm.generation(),
        ..SignOn::default()
    }
}

impl Server {
    /// Writes a new row, in one transaction with whatever it spends.
    pub(crate) async fn begin(&self, id: SignOnId, mut row: SignOn, spends: &[Vec<u8>]) -> Result<(), Failure> {
        let realm = self.realm_at_least(row.generation).await?;
        rules::check_in(&mut row, &realm.settings().sessions, clock::now());
        let (row, _) = self.review(&realm, &row).await?.map_err(|_| Failure::Ended)?;
        if let Some(demand) = demands::unmet(&Proofs::of(&row), realm.settings(), None, clock::now()) {
            return Err(Failure::Denied(format!("this realm needs {demand}; log in with a browser")));
        }
        // A client has the word of a browser that was let in, and a password by itself has nobody's.
        let is_password_alone = rules::is_browser(&row) && row.methods == [PASSWORD];
        if is_password_alone && self.asks_for_second_factor(&realm, &row.subject).await? {
            return Err(Failure::Denied(format!("{} has a second factor, so a password is not enough", row.username)));
        }
        let (total, own_count) = self.view.read(|table| (table.rows().len(), table.ids_of(&row.subject).count()));
        // Scripts crowd out nobody's sign-on: they have a limit of their own, and leave half of the table to people.
        let (in_realm, per_user) = if row.credential.is_some() {
            (MAX_SIGN_ONS / 2, MAX_ROWS_PER_OWNER)
        } else {
            (MAX_SIGN_ONS, MAX_PER_USER)
        };
        if total >= in_realm {
            return Err(Failure::Unavailable(format!("the realm is at its limit of {in_realm} sign-ons")));
        }
        let mut own = Vec::new();
        if own_count >= per_user {
            let others = self.view.rows_of(&row.subject);
            let alike = others.filter(|(_, other)| other.sign_on.credential.is_some() == row.credential.is_some());
            own.extend(alike.map(|(id, other)| (other.sign_on.checked_in_ms, id)));
        }
        let commit = spends.iter().fold(put(id, &row, &realm, None), |commit, spent| spend(commit, spent, SPENT_FOR));
        match self.writer.commit(commit).await {
            Ok(written) => drop(written.ok_or(Failure::Spent)?),
            // The write may have happened all the same. One that succeeds shuts out any sending that is still on its way.
            Err(error) => {
                let written = self.read_row(id).await?.ok_or(error)?;
                self.writer.commit(put(id, &written.sign_on, &realm, Some(written.revision))).await?;
            }
        }
        tracing::info!(sign_on = %id, user = row.username, address = row.address, methods = ?row.methods, "signed on");
        realm.accounts.note_login(&row.subject).await;
        own.sort_unstable();
        for (_, surplus) in own.into_iter().rev().skip(per_user - 1) {
            self.end(surplus, Cause::Replaced).await?;
        }
        Ok(())
    }

    /// The sign-on, if it still stands.
    pub(crate) async fn live(&self, id: SignOnId) -> Result<Live, Failure> {
        Ok(self.edit(id, None, |_| Ok(())).await?.0)
    }

    /// The sign-on, if it still stands and still holds this pass for this app.
    pub(crate) async fn standing(&self, id: SignOnId, app: &AppId, pass: PassId) -> Result<Live, Failure> {
        let live = self.live(id).await?;
        live.row.passes.get(app.as_str()).is_some_and(|held| *held == pass.0).then_some(live).ok_or(Failure::Ended)
    }

    /// Reviews a row, lets `decide` change it, and writes it back if nobody else has meanwhile. That guard is what keeps
    /// an ended row from coming back. `spends` is marked as used in the same transaction.
    pub(crate) async fn edit<T>(
        &self,
        id: SignOnId,
        spends: Option<&[u8]>,
        decide: impl Fn(&mut Live) -> Result<T, Failure>,
    ) -> Result<(Live, T), Failure> {
        self.edit_with(Urgency::AtOnce, id, spends, decide).await
    }

    /// The same for a change that no person is waiting for.
    pub(crate) async fn edit_at_leisure<T>(
        &self,
        id: SignOnId,
        decide: impl Fn(&mut Live) -> Result<T, Failure>,
    ) -> Result<(Live, T), Failure> {
        self.edit_with(Urgency::CanWait, id, None, decide).await
    }

    async fn edit_with<T>(
        &self,
        urgency: Urgency,
        id: SignOnId,
        spends: Option<&[u8]>,
        decide: impl Fn(&mut Live) -> Result<T, Failure>,
    ) -> Result<(Live, T), Failure> {
        // The view saves a read, but only a guarded write can show that it was up to date.
        let mut from_view = self.view.read(|table| table.row(id));
        let mut outage = None;
        for _ in 0..MAX_ATTEMPTS {
            let is_fresh = from_view.is_none();
            let Row { sign_on: before, revision } = match from_view.take() {
                Some(row) => row,
                None => self.read_row(id).await?.ok_or(Failure::Ended)?,
            };
            let overdue = before.deadline_ms <= clock::now().0;
            let realm = self.realm_at_least(if overdue { 0 } else { before.generation }).await?;
            let (row, user) = match self.review(&realm, &before).await? {
                Ok(standing) => standing,
                Err(cause) if self.finish(id, &before, Some(revision), cause).await?.is_some() => {
                    return Err(Failure::Ended);
                }
                Err(_) => continue,
            };
            // Its key opens only for the user that it was made for, whatever else was written to the store.
            realm.session(id, &row).ok_or(Failure::Ended)?;
            let mut live = Live { id, row, user, realm, revision };
            let outcome = match decide(&mut live) {
                Ok(outcome) if live.row != *before || spends.is_some() => outcome,
                outcome if is_fresh => return outcome.map(|outcome| (live, outcome)),
                _ => continue,
            };
            let commit = put(id, &live.row, &live.realm, Some(revision));
            let commit = spends.into_iter().fold(commit, |commit, id| spend(commit, id, SPENT_FOR));
            match self.writer.commit_with(urgency, commit).await {
                Ok(Some(revision)) => return Ok((Live { revision, ..live }, outcome)),
                Ok(None) => self.check_unspent(spends).await?,
                // The next read goes to a member that works, and shows whether the write happened.
                Err(error) if outage.replace(()).is_some() => return Err(error.into()),
                Err(_) => {}
            }
        }
        Err(Failure::Unavailable("too many writers for one sign-on".into()))
    }

    /// Ends a sign-on, whatever has happened to it meanwhile. Ending it again does nothing.
    pub(crate) async fn end(&self, id: SignOnId, cause: Cause) -> Result<Position, Failure> {
        let end = async || {
            let Some(row) = self.read_row(id).await? else { return Ok(self.view.progress().position) };
            let revision = self.finish(id, &row.sign_on, None, cause).await?;
            Ok(self.position_at(revision.unwrap_or(row.revision)))
        };
        match end().await {
            Err(Failure::Unavailable(_)) => end().await,
            outcome => outcome,
        }
    }

    /// The row as it should be now, with its user, or why it must end.
    pub(crate) async fn review(&self, realm: &Realm, row: &SignOn) -> Result<Result<(SignOn, User), Cause>, Failure> {
        let (sessions, now) = (&realm.settings().sessions, clock::now());
        if let Some(cause) = rules::lapse(row, sessions, now) {
            return Ok(Err(cause));
        }
        if let Some(used) = &row.certificate {
            let revoked =
                self.view.read(|table| table.certificates.get(&used.own_serial).is_some_and(|own| own.revoked));
            if revoked || !realm.user_trust.stands(used) {
                return Ok(Err(Cause::Certificate));
            }
        }
        let user = match realm.owner_of(row).await {
            Ok(Some(user)) => user,
            Ok(None) if row.delegation.is_some() => return Ok(Err(Cause::Delegation)),
            Ok(None) => return Ok(Err(Cause::UserGone)),
            Err(rollcall_identity::Error::Lost(_)) => return Ok(Err(Cause::StoreOutage)),
            Err(error) => return Err(error.into()),
        };
        if !self.credential_stands(realm, row, &user).await? || !realm.address_stands(row).await? {
            return Ok(Err(Cause::Credential));
        }
        let mut row = row.clone();
        rules::conform(&mut row, &user, realm, now);
        self.conform_accounts(realm, &mut row, &user);
        Ok(rules::lapse(&row, sessions, now).map_or(Ok((row, user)), Err))
    }

    pub(crate) async fn read_row(&self, id: SignOnId) -> Result<Option<Row>, Failure> {
        Ok(self.read(&layout::sign_on(id)).await?.map(|(row, revision)| Row { sign_on: Arc::new(row), revision }))
    }

    pub(crate) async fn check_unspent(&self, id: Option<&[u8]>) -> Result<(), Failure> {
        let Some(id) = id else { return Ok(()) };
        self.store.get(&layout::spent(id)).await?.map_or(Ok(()), |_| Err(Failure::Spent))
    }

    /// The one routine that ends a sign-on. Its tickets and tokens hang on the row's passes and go with them, and
    /// the logout notices of those passes fall due.
    async fn finish(
        &self,
        id: SignOnId,
        row: &SignOn,
        guard: Option<Revision>,
        cause: Cause,
    ) -> Result<Option<Revision>, Failure> {
        let key = layout::sign_on(id);
        let guards = guard.map(|revision| (key.clone(), Some(revision))).into_iter().collect();
        let (deletion, now) = (Commit { guards, writes: Vec::new() }.delete(&key), clock::now());
        let mut commit = deletion.clone();
        if row.deadline_ms > now.0 && !(row.passes.is_empty() && row.address_apps.is_empty()) {
            commit =
                commit.put(&layout::ending(id), stored::encode(&Ending { ended_ms: now.0 }), Some(ENDING_KEPT_FOR));
        }
        let ended = match self.writer.commit(commit).await {
            // The store may be full, and the time of the ending is only for a metric.
            Err(rollcall_store::Error::Unusable(_)) => self.writer.commit(deletion).await,
            outcome => outcome,
        }?;
        if ended.is_some() {
            self.note_ending(id, row, cause);
            tracing::info!(sign_on = %id, user = row.username, ?cause, "a sign-on ended");
        }
        Ok(ended)
    }

    pub(crate) fn position_at(&self, revision: Revision) -> Position {
        Position { revision, ..self.view.progress().position }
    }
}

/// Adds to a commit that `id` is used now, and never was before.
pub(crate) fn spend(commit: Commit, id: &[u8], remember_for: Duration) -> Commit {
    let key = layout::spent(id);
    commit.expect(&key, None).put(&key, stored::encode(&()), Some(remember_for))
}

fn put(id: SignOnId, row: &SignOn, realm: &Realm, guard: Option<Revision>) -> Commit {
    let key = layout::sign_on(id);
    let keep_for = Timestamp(row.deadline_ms).since(clock::now()).saturating_add(GARBAGE_GRACE);
    let row = SignOn { generation: realm.generation(), ..row.clone() };
    Commit::default().expect(&key, guard).put(&key, stored::encode(&row), Some(keep_for))
}
