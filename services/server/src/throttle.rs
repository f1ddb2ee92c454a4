//! Limits on guessing passwords, counted in the store so that they hold across replicas.
//!
//! Names and addresses are hashed under a realm key into a fixed number of buckets. So the counts take bounded room,
//! reveal nothing that was typed, and treat unknown users like known ones.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rollcall_factors::handle;
use rollcall_identity::User;
use rollcall_protocol::crypto::{self, SecretText};
use rollcall_protocol::methods::MethodKind;
use rollcall_protocol::stored::{self, Failures};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;

use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::turns::{Turns, network};

const WINDOW: Duration = Duration::from_secs(600);
const FAILURES_PER_ACCOUNT: u32 = 10;
const FAILURES_PER_ADDRESS: u32 = 100;
/// Three codes in a million are right at any moment, so these get fewer tries than passwords.
const FAILED_CODES_PER_USER: u32 = 5;
const BUCKETS: u32 = 1 << 18;
const LOGINS_AT_ONCE_PER_ADDRESS: usize = 4;
const MAX_ATTEMPTS: usize = 32;

pub(crate) struct Throttle {
    addresses: Turns,
    /// Logins to one account take turns, so that a burst of good ones is not counted as failures all at once.
    accounts: Turns,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { addresses: Turns::new(LOGINS_AT_ONCE_PER_ADDRESS), accounts: Turns::new(1) }
    }
}

pub(crate) struct Guesser<'a> {
    pub account: &'a str,
    pub address: IpAddr,
    /// A browser that has logged in to this account before. It has its own count, so strangers cannot lock it out.
    pub known_browser: Option<Vec<u8>>,
}

pub(crate) enum Guess {
    Right(User),
    Wrong,
    Throttled { retry_in: Duration },
}

struct Counter {
    key: String,
    limit: u32,
}

impl Server {
    /// Checks a password if the guesser has a try left.
    pub(crate) async fn guess(
        self: &Arc<Self>,
        realm: &Arc<Realm>,
        guesser: Guesser<'_>,
        username: &str,
        password: &str,
    ) -> Result<Guess, Failure> {
        let (own, network) = match &guesser.known_browser {
            Some(browser) => (Counter::new(realm, "browser", browser, FAILURES_PER_ACCOUNT), None),
            None => (
                Counter::new(realm, "account", guesser.account.as_bytes(), FAILURES_PER_ACCOUNT),
                Some(Counter::new(realm, "address", &network(guesser.address), FAILURES_PER_ADDRESS)),
            ),
        };
        let turns = async {
            let caller = self.throttle.addresses.take(network.as_ref().unwrap_or(&own).key.as_bytes()).await?;
            Ok::<_, Failure>((caller, self.throttle.accounts.take(own.key.as_bytes()).await?))
        };
        // A full line is the guesser's doing, and no outage of ours.
        let Ok(turns) = turns.await else { return Ok(Guess::Throttled { retry_in: Duration::from_secs(1) }) };
        let (server, realm) = (self.clone(), realm.clone());
        let (username, password) = (username.to_owned(), SecretText::from(password.to_owned()));
        // On a task of its own, so that a guesser who hangs up is still counted.
        let guess = async move {
            let _turns = turns;
            let entry = realm.settings().methods.iter().find(|entry| entry.kind == MethodKind::Password);
            let Some(entry) = entry else { return Ok(Guess::Wrong) };
            server
                .judge(own, network, realm.directory.authenticate_among(&username, password.expose(), &entry.stores))
                .await
        };
        tokio::spawn(guess).await.map_err(|error| Failure::Unavailable(error.to_string()))?
    }

    /// Counts a try at a user's one-time code, or says how long until there is one. Only a first factor leads here.
    pub(crate) async fn count_code(&self, subject: &str) -> Result<Result<(), Duration>, Failure> {
        self.count(&Counter { key: layout::code_failures(handle(subject)), limit: FAILED_CODES_PER_USER }).await
    }

    pub(crate) async fn forget_codes(&self, subject: &str) -> Result<(), Failure> {
        Ok(self.writer.commit(Commit::default().delete(&layout::code_failures(handle(subject)))).await.map(drop)?)
    }

    /// The account's try is counted first, so that guesses at several replicas at once gain nothing.
    async fn judge(
        &self,
        own: Counter,
        network: Option<Counter>,
        check: impl Future<Output = Result<Option<User>, rollcall_identity::Error>>,
    ) -> Result<Guess, Failure> {
        if let Some(network) = &network {
            let seen = self.read(&network.key).await?.map(|(failures, _)| failures);
            if let Err(retry_in) = one_more(seen, network.limit, clock::now()) {
                return Ok(Guess::Throttled { retry_in });
            }
        }
        if let Err(retry_in) = self.count(&own).await? {
            return Ok(Guess::Throttled { retry_in });
        }
        let checked = check.await;
        if checked.is_err() {
            self.refund(&own).await?;
        }
        if let Some(found) = checked? {
            self.writer.commit(Commit::default().delete(&own.key)).await?;
            return Ok(Guess::Right(found));
        }
        if let Some(network) = &network {
            let _ = self.count(network).await?;
        }
        Ok(Guess::Wrong)
    }

    /// For a try that was never judged. If another is counted meanwhile, this one stays.
    async fn refund(&self, counter: &Counter) -> Result<(), Failure> {
        let Some((seen, revision)) = self.read::<Failures>(&counter.key).await? else { return Ok(()) };
        let fewer = stored::encode(&Failures { count: seen.count.saturating_sub(1), ..seen });
        let commit = Commit::default().expect(&counter.key, Some(revision)).put(&counter.key, fewer, Some(WINDOW));
        Ok(self.writer.commit(commit).await.map(drop)?)
    }

    async fn count(&self, counter: &Counter) -> Result<Result<(), Duration>, Failure> {
        let mut failed_before = false;
        for _ in 0..MAX_ATTEMPTS {
            let (seen, revision) = self.read(&counter.key).await?.unzip();
            let failures = match one_more(seen, counter.limit, clock::now()) {
                Ok(failures) => stored::encode(&failures),
                Err(retry_in) => return Ok(Err(retry_in)),
            };
            let commit = Commit::default().expect(&counter.key, revision).put(&counter.key, failures, Some(WINDOW));
            match self.writer.commit(commit).await {
                Ok(Some(_)) => return Ok(Ok(())),
                Err(error) if std::mem::replace(&mut failed_before, true) => return Err(error.into()),
                // After a write whose outcome is unknown, the try may count twice.
                Ok(None) | Err(_) => {}
            }
        }
        Err(Failure::Unavailable("too many writers for one failure count".into()))
    }
}

impl Counter {
    fn new(realm: &Realm, kind: &str, name: &[u8], limit: u32) -> Self {
        let bucket = u32::from_be_bytes(crypto::prefix(&realm.key_for("throttle").mac(&[name]))) % BUCKETS;
        Self { key: layout::failures(kind, bucket), limit }
    }
}

/// The count after one more try, or how long until there is one.
fn one_more(seen: Option<Failures>, limit: u32, now: Timestamp) -> Result<Failures, Duration> {
    match seen.filter(|seen| seen.window_ends_ms > now.0) {
        Some(seen) if seen.count >= limit => Err(Timestamp(seen.window_ends_ms).since(now)),
        Some(seen) => Ok(Failures { count: seen.count + 1, ..seen }),
        None => Ok(Failures { count: 1, window_ends_ms: (now + WINDOW).0 }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tries_run_out_and_come_back_with_the_next_window() {
        let start = Timestamp(1000);
        let used = (0..3).fold(None, |seen, _| Some(one_more(seen, 3, start).unwrap()));
        assert_eq!(one_more(used, 3, start + WINDOW / 4), Err(WINDOW * 3 / 4));
        assert_eq!(one_more(used, 3, start + WINDOW).unwrap().count, 1);
    }
}
