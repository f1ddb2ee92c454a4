//! Reading and changing users' second factors. Each user has one durable, sealed record.

use rollcall_factors::{Factors, handle};
use rollcall_protocol::stored::{self, Enrolment};
use rollcall_store::{Commit, Revision};

use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::{SPENT_FOR, spend};

const MAX_ATTEMPTS: usize = 32;

impl Server {
    pub(crate) async fn factors(&self, realm: &Realm, subject: &str) -> Result<Factors, Failure> {
        Ok(self.read_factors(realm, subject).await?.0)
    }

    /// Whose record a passkey's user handle names.
    pub(crate) async fn subject_of(&self, handle: [u8; 16]) -> Result<Option<String>, Failure> {
        Ok(self.read::<Enrolment>(&layout::factors(handle)).await?.map(|(record, _)| record.subject))
    }

    /// Whether a password is too little for this user, whatever the app.
    pub(crate) async fn asks_for_second_factor(&self, realm: &Realm, subject: &str) -> Result<bool, Failure> {
        Ok(!realm.settings().second_factor_only_when_required
            && !usable(realm, subject, &self.factors(realm, subject).await?).is_empty())
    }

    /// Writes what `change` did if nobody else wrote meanwhile, and otherwise asks it again. That is what makes a code
    /// work once across replicas. `spends` is marked as used in the same transaction.
    pub(crate) async fn change_factors<T, Why>(
        &self,
        realm: &Realm,
        subject: &str,
        spends: Option<&[u8]>,
        change: impl Fn(&mut Factors) -> Result<T, Why>,
    ) -> Result<Result<T, Why>, Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let (mut factors, revision) = self.read_factors(realm, subject).await?;
            let outcome = change(&mut factors);
            if outcome.is_err() {
                return Ok(outcome);
            }
            let commit = put(realm, subject, &factors).expect(&layout::factors(handle(subject)), revision);
            match self.writer.commit(spends.into_iter().fold(commit, |commit, id| spend(commit, id, SPENT_FOR))).await?
            {
                Some(_) => return Ok(outcome),
                None => self.check_unspent(spends).await?,
            }
        }
        Err(Failure::Unavailable("too many writers for one user's factors".into()))
    }

    /// Works on a record that no longer opens, too. An empty one stays, so that a restore brings nothing back.
    pub(crate) async fn reset_factors(&self, realm: &Realm, subject: &str) -> Result<(), Failure> {
        let commit = put(realm, subject, &Factors::default()).delete(&layout::code_failures(handle(subject)));
        Ok(self.writer.commit(commit).await.map(drop)?)
    }

    async fn read_factors(&self, realm: &Realm, subject: &str) -> Result<(Factors, Option<Revision>), Failure> {
        let Some((record, revision)) = self.read(&layout::factors(handle(subject))).await? else {
            return Ok((Factors::default(), None));
        };
        let factors = Factors::open(&realm.bundle.keys.durable(), subject, &record).ok_or_else(|| {
            Failure::Unavailable(format!(
                "the factors of {subject} were sealed with other keys; restore those, or run rollcall admin factors reset"
            ))
        })?;
        Ok((factors, Some(revision)))
    }
}

/// Those of a user's factors that the realm still offers them, the strongest first.
pub(crate) fn usable(realm: &Realm, subject: &str, factors: &Factors) -> Vec<&'static str> {
    factors.methods().into_iter().filter(|method| realm.settings().allows(method, subject)).collect()
}

fn put(realm: &Realm, subject: &str, factors: &Factors) -> Commit {
    let record = stored::encode(&factors.seal(&realm.bundle.keys.durable(), subject));
    Commit::default().put(&layout::factors(handle(subject)), record, None)
}
