//! Limits on guessing passwords, counted in the store so that they hold across replicas.
//!
//! Names and addresses are hashed under a realm key into a fixed number of buckets. So the counts take bounded room,
//! reveal nothing that was typed, and treat unknown users like known ones.

use std::net::IpAddr;
use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::stored::{self, Failures};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;
use tokio::sync::{Mutex, Semaphore};

use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};

const WINDOW: Duration = Duration::from_secs(600);
const FAILURES_PER_ACCOUNT: u32 = 10;
const FAILURES_PER_ADDRESS: u32 = 100;
const BUCKETS: u32 = 1 << 18;
const MAX_LOGINS_AT_ONCE: usize = 256;
const MAX_ATTEMPTS: usize = 64;

pub(crate) struct Throttle {
    room: Semaphore,
    /// Logins to one account take turns, so that a burst of good ones is not counted as failures all at once.
    turns: [Mutex<()>; 64],
}

impl Default for Throttle {
    fn default() -> Self {
        Self { room: Semaphore::new(MAX_LOGINS_AT_ONCE), turns: std::array::from_fn(|_| Mutex::new(())) }
    }
}

pub(crate) struct Guesser<'a> {
    pub account: &'a str,
    pub address: IpAddr,
    /// A browser that has logged in to this account before. It has its own count, so strangers cannot lock it out.
    pub known_browser: Option<Vec<u8>>,
}

pub(crate) enum Guess<T> {
    Right(T),
    Wrong,
    Throttled { retry_in: Duration },
}

struct Counter {
    bucket: u32,
    key: String,
    limit: u32,
}

impl Server {
    /// Runs `check` if the guesser has a try left. The try is counted first, so that parallel guesses gain nothing.
    pub(crate) async fn guess<T>(
        &self,
        realm: &Realm,
        guesser: Guesser<'_>,
        check: impl Future<Output = Result<Option<T>, rollcall_identity::Error>>,
    ) -> Result<Guess<T>, Failure> {
        let _room =
            self.throttle.room.try_acquire().map_err(|_| Failure::Unavailable("too many logins at once".into()))?;
        let (own, network) = match &guesser.known_browser {
            Some(browser) => (Counter::new(realm, "browser", browser, FAILURES_PER_ACCOUNT), None),
            None => (
                Counter::new(realm, "account", guesser.account.as_bytes(), FAILURES_PER_ACCOUNT),
                Some(Counter::new(realm, "address", &network(guesser.address), FAILURES_PER_ADDRESS)),
            ),
        };
        let turn = self.throttle.turns.get(own.bucket as usize % self.throttle.turns.len());
        let _turn = futures::future::OptionFuture::from(turn.map(Mutex::lock)).await;
        if let Some(network) = &network {
            let seen = self.read(&network.key).await?.map(|(failures, _)| failures);
            if let Err(retry_in) = one_more(seen, network.limit, clock::now()) {
                return Ok(Guess::Throttled { retry_in });
            }
        }
        if let Err(retry_in) = self.count(&own).await? {
            return Ok(Guess::Throttled { retry_in });
        }
        if let Some(found) = check.await? {
            self.writer.commit(Commit::default().delete(&own.key)).await?;
            return Ok(Guess::Right(found));
        }
        if let Some(network) = &network {
            let _ = self.count(network).await?;
        }
        Ok(Guess::Wrong)
    }

    async fn count(&self, counter: &Counter) -> Result<Result<(), Duration>, Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let (seen, revision) = self.read(&counter.key).await?.unzip();
            let failures = match one_more(seen, counter.limit, clock::now()) {
                Ok(failures) => stored::encode(&failures),
                Err(retry_in) => return Ok(Err(retry_in)),
            };
            let commit = Commit::default().expect(&counter.key, revision).put(&counter.key, failures, Some(WINDOW));
            if self.writer.commit(commit).await?.is_some() {
                return Ok(Ok(()));
            }
        }
        Err(Failure::Unavailable("too many writers for one failure count".into()))
    }
}

impl Counter {
    fn new(realm: &Realm, kind: &str, name: &[u8], limit: u32) -> Self {
        let bucket = u32::from_be_bytes(crypto::prefix(&realm.key_for("throttle").mac(&[name]))) % BUCKETS;
        Self { bucket, key: layout::failures(kind, bucket), limit }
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

/// One IPv6 subscriber has a whole /64.
fn network(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => crypto::prefix::<8>(&address.octets()).to_vec(),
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

    #[test]
    fn one_ipv6_network_shares_a_count() {
        let of = |address: &str| network(address.parse().unwrap());
        assert_eq!(of("2001:db8::1"), of("2001:db8::ffff:2"));
        assert_ne!(of("2001:db8::1"), of("2001:db8:0:1::1"));
    }
}
