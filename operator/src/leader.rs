//! Elects the one replica that reconciles, by a Lease.
//!
//! Each replica times the Lease on its own monotonic clock, so nodes need not agree on the time, and a leader that
//! cannot reach the API server gives up before another may begin.

use std::time::{Duration, Instant};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use rollcall_runtime::clock;
use serde_json::{Value, json};

use crate::cluster::{Cluster, Objects, kinds};
use crate::fault::Fault;
use crate::json::Fields;

const NAME: &str = "rollcall-operator";
/// A Lease that has not changed for this long is free.
const TERM: Duration = Duration::from_secs(25);
/// A leader stops once its last renewal began this long ago.
const RENEW_WITHIN: Duration = Duration::from_secs(20);
const INTERVAL: Duration = Duration::from_secs(2);
const HOLDER: &str = "/spec/holderIdentity";

pub struct Candidate {
    leases: Objects,
    pod: String,
    observer: Observer,
}

/// The version of the Lease that was last seen, and since when.
#[derive(Default)]
struct Observer(Option<(String, Instant)>);

impl Candidate {
    pub fn new(cluster: &Cluster, pod: String) -> Self {
        Self {
            leases: cluster.objects(kinds::LEASE, cluster.0.default_namespace()),
            pod,
            observer: Observer::default(),
        }
    }

    /// Waits for its turn, then runs `work`. Returns `None` if it loses the Lease first.
    pub async fn lead<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let elected = self.campaign().await;
        tracing::info!(pod = self.pod, "elected the leader");
        tokio::select! {
            outcome = work => Some(outcome),
            () = self.hold(elected) => None,
        }
    }

    /// Lets another replica begin at once. Call it only when nothing reconciles any more.
    pub async fn resign(self) -> Result<(), Fault> {
        let Some(seen) = self.leases.get(NAME).await?.filter(|lease| lease.text(HOLDER) == self.pod) else {
            return Ok(());
        };
        let mut free = seen.clone();
        *free.slot(HOLDER) = Value::Null;
        self.leases.replace(free, Some(&seen)).await
    }

    async fn campaign(&mut self) -> Instant {
        loop {
            let began = Instant::now();
            if self.claim().await == Some(true) {
                return began;
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }

    async fn hold(&mut self, mut renewed: Instant) {
        loop {
            let renewal = async {
                tokio::time::sleep(INTERVAL).await;
                (Instant::now(), self.claim().await)
            };
            match tokio::time::timeout_at((renewed + RENEW_WITHIN).into(), renewal).await {
                Ok((began, Some(true))) => renewed = began,
                Ok((_, None)) => {}
                Ok((_, Some(false))) | Err(_) => return,
            }
        }
    }

    /// Whether the Lease is now this replica's. `None` if that is not known.
    async fn claim(&mut self) -> Option<bool> {
        let attempt = async {
            let seen = self.leases.get(NAME).await?;
            if !self.observer.may_claim(seen.as_ref(), &self.pod, Instant::now()) {
                return Ok(false);
            }
            self.leases.replace(claimed(seen.as_ref(), &self.pod), seen.as_ref()).await.map(|()| true)
        };
        attempt.await.inspect_err(|error: &Fault| tracing::warn!(%error, "cannot claim the Lease; retrying")).ok()
    }
}

impl Observer {
    fn may_claim(&mut self, lease: Option<&Value>, pod: &str, now: Instant) -> bool {
        let Some(lease) = lease else { return true };
        let version = lease.text("/metadata/resourceVersion");
        let since = self.0.take().filter(|(known, _)| known == version).map_or(now, |(_, since)| since);
        self.0 = Some((version.to_owned(), since));
        // A pod's container starts again only after it has ended, so the pod may resume its own term.
        ["", pod].contains(&lease.text(HOLDER)) || now.duration_since(since) >= TERM
    }
}

fn claimed(seen: Option<&Value>, pod: &str) -> Value {
    let now = k8s_openapi::jiff::Timestamp::from_second(clock::now().seconds()).map(MicroTime).ok();
    let mut lease = seen.cloned().unwrap_or_else(|| json!({"metadata": {"name": NAME}}));
    if lease.text(HOLDER) != pod {
        *lease.slot("/spec/leaseTransitions") = (lease.number("/spec/leaseTransitions") + 1).into();
        *lease.slot("/spec/acquireTime") = json!(now);
        *lease.slot(HOLDER) = pod.into();
    }
    *lease.slot("/spec/leaseDurationSeconds") = TERM.as_secs().into();
    *lease.slot("/spec/renewTime") = json!(now);
    lease
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lease(holder: &str, version: &str) -> Value {
        json!({"metadata": {"resourceVersion": version}, "spec": {"holderIdentity": holder, "renewTime": "1999-01-01T00:00:00.000000Z"}})
    }

    #[test]
    fn anothers_lease_is_taken_only_after_a_whole_term_without_renewal_whatever_time_it_bears() {
        let (mut observer, start) = (Observer::default(), Instant::now());
        let mut may_claim = |version, after| observer.may_claim(Some(&lease("other", version)), "own", start + after);
        assert!(!may_claim("1", Duration::ZERO));
        assert!(!may_claim("2", TERM));
        assert!(!may_claim("2", TERM + RENEW_WITHIN));
        assert!(may_claim("2", TERM * 2));
    }

    #[test]
    fn a_missing_resigned_or_own_lease_is_taken_at_once() {
        for seen in [None, Some(lease("", "1")), Some(lease("own", "1"))] {
            assert!(Observer::default().may_claim(seen.as_ref(), "own", Instant::now()));
            assert_eq!(claimed(seen.as_ref(), "own").text(HOLDER), "own");
        }
    }
}
