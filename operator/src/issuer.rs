//! A CA of the operator's own, for etcd or the webhooks, and the stages by which it is replaced.

use std::time::Duration;

use rollcall_pki::rotation::{Rotating, Stage, Step};
use rollcall_pki::{Authority, CertifiedKey, Error, Leaf};
use rollcall_protocol::time::Timestamp;

use crate::certificates::renewal_of;
use crate::secrets::Files;

const CURRENT: &str = "ca";
const NEXT: &str = "ca-next";
const PREVIOUS: &str = "ca-previous";
const REQUEST: &str = "ca-request";
const STAGE_BEGAN: &str = "ca-stage-began-ms";

pub struct Schedule<'a> {
    /// The CA's common name.
    pub name: &'a str,
    pub lifetime: Duration,
    /// Each new value asks for one rotation.
    pub request: Option<&'a str>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Issuer {
    pub authorities: Rotating<Authority>,
    /// The last request for which a rotation was begun.
    pub request: Option<String>,
    pub stage_began: Timestamp,
}

impl Issuer {
    /// Makes a new CA if the files hold none.
    pub fn load(files: &Files, schedule: &Schedule<'_>, now: Timestamp) -> Result<Self, Error> {
        let read = |stem| Authority::from_pem(files.pair(stem)?).ok();
        let Some(current) = read(CURRENT) else {
            let authorities = Rotating::new(Authority::generate(schedule.name, now, schedule.lifetime)?);
            return Ok(Self { authorities, request: schedule.request.map(str::to_owned), stage_began: now });
        };
        Ok(Self {
            authorities: Rotating { current, next: read(NEXT), previous: read(PREVIOUS) },
            request: Some(files.text(REQUEST).to_owned()).filter(|request| !request.is_empty()),
            stage_began: files.text(STAGE_BEGAN).parse().map_or(now, Timestamp),
        })
    }

    /// Leaves the other files as they are.
    pub fn store(&self, mut files: Files) -> Files {
        let Rotating { current, next, previous } = &self.authorities;
        files.0.retain(|name, _| ![NEXT, PREVIOUS].iter().any(|stem| name.starts_with(stem)));
        for (stem, authority) in [(CURRENT, Some(current)), (NEXT, next.as_ref()), (PREVIOUS, previous.as_ref())] {
            if let Some(authority) = authority {
                files = files.with_pair(stem, authority.pem());
            }
        }
        files
            .with(REQUEST, self.request.as_deref().unwrap_or_default())
            .with(STAGE_BEGAN, &self.stage_began.0.to_string())
    }

    pub fn stage(&self) -> Stage {
        self.authorities.stage()
    }

    /// All that must be trusted, the CA that signs first.
    pub fn trust_pem(&self) -> String {
        self.authorities.all().map(Authority::certificate_pem).collect()
    }

    /// Takes at most one step. `loaded` says that every consumer has what the present stage gave it.
    pub fn step(&mut self, schedule: &Schedule<'_>, loaded: bool, now: Timestamp) -> Result<Option<Step>, Error> {
        let fresh = || Authority::generate(schedule.name, now, schedule.lifetime);
        let expired = |authority: &Authority| authority.validity().map(|validity| validity.not_after <= now);
        let requested = schedule.request.is_some() && schedule.request != self.request.as_deref();
        let due = renewal_of(self.authorities.validity()?, schedule.lifetime) <= now;
        let step = match self.stage() {
            _ if expired(&self.authorities)? => {
                self.authorities = Rotating::new(fresh()?);
                Step::ReplacedExpiredAuthority
            }
            Stage::Trusting if self.authorities.next.as_ref().map(expired).transpose()? == Some(true) => {
                self.authorities.begin(fresh()?);
                Step::ReplacedExpiredAuthority
            }
            Stage::Steady if requested || due => {
                self.authorities.begin(fresh()?);
                self.request = schedule.request.map(str::to_owned).or(self.request.take());
                Step::Began { requested }
            }
            stage @ (Stage::Trusting | Stage::Switched) if loaded => {
                self.authorities.advance();
                if stage == Stage::Trusting { Step::Switched } else { Step::Finished }
            }
            _ => return Ok(None),
        };
        self.stage_began = now;
        Ok(Some(step))
    }

    /// Keeps `existing`, a certificate with the `trust_pem` of when it was stored, until it is due or its CA has retired.
    pub fn leaf(
        &self,
        existing: Option<(CertifiedKey, &str)>,
        leaf: &Leaf,
        now: Timestamp,
    ) -> Result<CertifiedKey, Error> {
        let serves = |(pair, trust): &(CertifiedKey, &str)| {
            trust.starts_with(self.authorities.certificate_pem())
                && rollcall_pki::Validity::of_pem(&pair.certificate_pem)
                    .is_ok_and(|it| now < renewal_of(it, leaf.lifetime))
        };
        existing.filter(serves).map_or_else(|| self.authorities.issue(leaf, now), |(pair, _)| Ok(pair))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rollcall_pki::{Usage, Validity};

    use super::*;
    use crate::certificates::verify;

    const DAY: Duration = Duration::from_hours(24);
    const START: Timestamp = Timestamp(1_800_000_000_000);
    const SCHEDULE: Schedule<'_> = Schedule { name: "test", lifetime: Duration::from_hours(900 * 24), request: None };

    fn issuer() -> Issuer {
        Issuer::load(&Files::default(), &SCHEDULE, START).unwrap()
    }

    fn member(days: u32) -> Leaf {
        Leaf::new("member", vec!["etcd".into()], Usage::Peer, DAY * days)
    }

    fn settle(issuer: &mut Issuer, schedule: &Schedule<'_>, now: Timestamp) -> Vec<Step> {
        std::iter::from_fn(|| issuer.step(schedule, true, now).unwrap()).take(9).collect()
    }

    #[test]
    fn a_ca_is_replaced_once_for_a_request_for_its_age_or_for_a_shorter_lifetime() {
        let stages = |requested| [Step::Began { requested }, Step::Switched, Step::Finished];
        assert_eq!(settle(&mut issuer(), &SCHEDULE, START + DAY * 599), []);
        assert_eq!(settle(&mut issuer(), &SCHEDULE, START + DAY * 600), stages(false));
        assert_eq!(settle(&mut issuer(), &Schedule { lifetime: DAY, ..SCHEDULE }, START + DAY), stages(false));
        assert_eq!(settle(&mut issuer(), &Schedule { request: Some("now"), ..SCHEDULE }, START), stages(true));
    }

    #[test]
    fn an_expired_ca_is_replaced_without_waiting_for_anybody() {
        let (mut issuer, later) = (issuer(), START + DAY * 5000);
        issuer.step(&SCHEDULE, false, START + DAY * 700).unwrap();
        assert_eq!(issuer.step(&SCHEDULE, false, later).unwrap(), Some(Step::ReplacedExpiredAuthority));
        let leaf = issuer.leaf(None, &member(1), later).unwrap();
        verify(&leaf.certificate_pem, "etcd", &issuer.trust_pem(), later).unwrap();
    }

    #[test]
    fn a_leaf_is_renewed_at_two_thirds_of_its_life_or_of_a_shorter_lifetime() {
        let issuer = issuer();
        let first = issuer.leaf(None, &member(90), START).unwrap();
        let after = |days, lifetime| {
            issuer.leaf(Some((first.clone(), &issuer.trust_pem())), &member(lifetime), START + DAY * days).unwrap()
        };
        assert_eq!(after(59, 90), first);
        assert_ne!(after(60, 90), first);
        assert_ne!(after(2, 3), first);
        assert_eq!(Validity::of_pem(&after(400, 90).certificate_pem).unwrap().not_after, START + DAY * 490);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        /// Each number is a pass of a newly started operator, a request, or one consumer loading its trust or its leaf.
        #[test]
        fn consumers_accept_each_other_however_late_they_load(story in proptest::collection::vec(0..8usize, 40..80)) {
            let (mut files, mut request) = (issuer().store(Files::default()), String::from("first"));
            let first = Issuer::load(&files, &SCHEDULE, START).unwrap();
            let mut given = (first.trust_pem(), first.leaf(None, &member(90), START).unwrap());
            let mut consumers = [given.clone(), given.clone()];
            for (index, happening) in story.into_iter().enumerate() {
                match happening {
                    0 | 1 => consumers[happening].0 = given.0.clone(),
                    2 | 3 => consumers[happening - 2].1 = given.1.clone(),
                    4 => request = index.to_string(),
                    _ => {
                        let schedule = Schedule { request: Some(&request), ..SCHEDULE };
                        let mut issuer = Issuer::load(&files, &schedule, START).unwrap();
                        issuer.step(&schedule, consumers.iter().all(|has| *has == given), START).unwrap();
                        files = issuer.store(files);
                        prop_assert_eq!(&Issuer::load(&files, &schedule, START).unwrap(), &issuer);
                        given = (issuer.trust_pem(), issuer.leaf(Some((given.1, &given.0)), &member(90), START).unwrap());
                    }
                }
                for (one, other) in [(&consumers[0], &consumers[1]), (&consumers[1], &consumers[0])] {
                    prop_assert!(verify(&one.1.certificate_pem, "etcd", &other.0, START).is_ok());
                }
            }
        }
    }
}
