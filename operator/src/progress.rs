//! Tells status, the dashboards and the audit log how rotations and certificates stand.

use std::time::Duration;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use rollcall_crds::status::{Expiry, Rotation};
use rollcall_pki::rotation::{Stage, Step};
use rollcall_pki::{Error, Validity};
use rollcall_protocol::time::Timestamp;
use rollcall_telemetry::operator as telemetry;

use crate::certificates::renewal_of;
use crate::fault::Fault;

/// A stage takes a few minutes at most, as the kubelet updates volumes about once a minute.
const STALLED_AFTER: Duration = Duration::from_mins(30);
const MAX_REQUEST_BYTES: usize = 256;

/// Where one rotation stands.
pub struct Standing<'a> {
    pub name: &'static str,
    pub stage: Stage,
    pub since: Timestamp,
    pub request: Option<&'a str>,
    pub waiting_for: Option<String>,
}

#[derive(Default)]
pub struct Progress {
    /// Empty for the webhooks.
    realm: String,
    pub rotations: Vec<Rotation>,
    pub expiries: Vec<Expiry>,
    pub fault: Option<Fault>,
    under_way: bool,
}

impl Progress {
    pub fn of(realm: String) -> Self {
        Self { realm, ..Self::default() }
    }

    /// Call it once the step is stored.
    pub fn stepped(&self, name: &str, step: Option<Step>) {
        let (stage, reason) = match step {
            None => return,
            Some(Step::Began { requested: true }) => ("Trusting", "requested"),
            Some(Step::Began { requested: false }) => ("Trusting", "scheduled"),
            Some(Step::Switched) => ("Switched", "loaded"),
            Some(Step::Finished) => ("Steady", "loaded"),
            Some(Step::ReplacedExpiredAuthority) => ("Replaced", "expired"),
            Some(Step::RenewedUserAuthority) => return self.renewed("user-ca"),
            Some(Step::DroppedSealingKey) => ("SealingKeyDropped", "unused"),
            Some(Step::PublishedTokenKeys) => ("TokenKeysPublished", "scheduled"),
            Some(Step::SwitchedTokenKeys) => ("TokenKeysSwitched", "loaded"),
            Some(Step::DroppedTokenKeys) => ("TokenKeysDropped", "unused"),
        };
        telemetry::rotation_advanced(&self.realm, name, stage, reason);
    }

    pub fn renewed(&self, name: &str) {
        telemetry::rotation_advanced(&self.realm, name, "Renewed", "scheduled");
    }

    pub fn rotation(&mut self, standing: Standing<'_>, now: Timestamp) {
        self.under_way |= standing.stage != Stage::Steady;
        let is_late = now.since(standing.since) >= STALLED_AFTER;
        self.report(standing, is_late);
    }

    /// One that waits for an approval, however long that takes.
    pub fn unhurried_rotation(&mut self, standing: Standing<'_>) {
        self.report(standing, false);
    }

    fn report(&mut self, standing: Standing<'_>, is_late: bool) {
        let Standing { name, since, request, .. } = standing;
        let waiting_for = standing.waiting_for.filter(|_| standing.stage != Stage::Steady);
        let stalled = waiting_for.as_ref().filter(|_| is_late);
        let stage = format!("{:?}", standing.stage);
        telemetry::rotation(&self.realm, name, &stage, stalled.is_some());
        if let Some(laggard) = stalled {
            let message =
                format!("the {name} rotation has been at {stage} since {}, waiting for {laggard}", time(since).0);
            self.fault.get_or_insert(Fault::new("RotationStalled", message));
        }
        let request =
            request.and_then(|text| text.get(..text.floor_char_boundary(MAX_REQUEST_BYTES))).map(str::to_owned);
        self.rotations.push(Rotation { name: name.to_owned(), stage, since: time(since), request, waiting_for });
    }

    /// `lifetime` is the one now configured. `None` is for a certificate that somebody else renews.
    pub fn certificate(&mut self, name: &'static str, pem: &str, lifetime: Option<Duration>) -> Result<(), Error> {
        let validity = Validity::of_pem(pem)?;
        telemetry::certificate(&self.realm, name, validity.not_before, validity.not_after);
        let renews = lifetime.map(|lifetime| time(renewal_of(validity, lifetime)));
        self.expiries.push(Expiry { name: name.to_owned(), expires: Some(time(validity.not_after)), renews });
        Ok(())
    }

    pub fn key(&mut self, name: &str, due: Timestamp) {
        self.expiries.push(Expiry { name: name.to_owned(), expires: None, renews: Some(time(due)) });
    }

    pub fn is_under_way(&self) -> bool {
        self.under_way
    }

    pub fn check(&self) -> Result<String, Fault> {
        let message = if self.is_under_way() { "a rotation is under way" } else { "no rotation is under way" };
        self.fault.clone().map_or_else(|| Ok(message.to_owned()), Err)
    }
}

fn time(at: Timestamp) -> Time {
    Time(k8s_openapi::jiff::Timestamp::from_second(at.seconds()).unwrap_or(k8s_openapi::jiff::Timestamp::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_that_waits_too_long_is_a_fault_that_names_the_laggard() {
        let check = |stage, age| {
            let (mut progress, since) = (Progress::default(), Timestamp(1_800_000_000_000));
            let waiting_for = Some("2 filters".to_owned());
            progress.rotation(Standing { name: "realm", stage, since, request: None, waiting_for }, since + age);
            progress.check()
        };
        assert!(check(Stage::Trusting, STALLED_AFTER / 2).is_ok() && check(Stage::Steady, STALLED_AFTER * 9).is_ok());
        let fault = check(Stage::Switched, STALLED_AFTER).unwrap_err();
        assert_eq!(fault.reason, "RotationStalled");
        assert!(fault.message.contains("waiting for 2 filters"), "{fault}");
    }
}
