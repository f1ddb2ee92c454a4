use std::time::Duration;

use proptest::prelude::*;
use rollcall_protocol::status::ServerStatus;
use rollcall_protocol::time::Timestamp;

use super::*;
use crate::{Authority, Leaf, RealmKeys, Trust, Usage};

const DAY: Duration = Duration::from_secs(86_400);
const START: Timestamp = Timestamp(1_800_000_000_000);
const ALL_LOADED: Reports =
    Reports { servers_behind: 0, filters_behind: 0, oldest_sign_on: Timestamp::NEVER, requested: false };

fn keys() -> RealmKeys {
    RealmKeys::generate(&"sso/corp".parse().unwrap(), START).unwrap()
}

fn policy() -> Policy {
    Policy { authority_lifetime: DAY * 90, key_lifetime: DAY * 30, request: None, own_authority: None }
}

fn settle(keys: &mut RealmKeys, policy: &Policy, now: Timestamp) -> Vec<Step> {
    std::iter::from_fn(|| keys.rotate(policy, &ALL_LOADED, now).unwrap()).take(20).collect()
}

fn accepts(trust: &Trust, server: &RealmKeys) -> bool {
    trust.authorities_pem.contains(server.authority.certificate_pem())
        && trust.list_keys().contains(&server.signing_key().unwrap().public())
}

#[derive(Clone, Debug)]
enum Happening {
    Reconcile,
    Request,
    Days(u32),
    ServerLoads(usize),
    FilterLoads,
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn consumers_understand_each_other_however_late_they_load(story in proptest::collection::vec(prop_oneof![
        4 => Just(Happening::Reconcile),
        1 => Just(Happening::Request),
        1 => (0..3u32).prop_map(Happening::Days),
        6 => (0..2usize).prop_map(Happening::ServerLoads),
        3 => Just(Happening::FilterLoads),
    ], 0..150)) {
        let (mut stored, mut now, mut policy) = (keys(), START, Policy { key_lifetime: DAY * 4, ..policy() });
        let (mut servers, mut filter) = ([stored.clone(), stored.clone()], stored.trust().unwrap());
        let cookie = stored.sealing.seal("test", b"from a sign-on that never ends");
        for (index, happening) in story.into_iter().enumerate() {
            match happening {
                Happening::Reconcile => {
                    let status = |server: &RealmKeys| {
                        let trust = server.trust().unwrap().digest();
                        let filters_behind = (filter.digest() != trust).into();
                        Some(ServerStatus { store_reachable: true, trust, filters_behind, oldest_sign_on_ms: Some(START.0), ..ServerStatus::default() })
                    };
                    let reports = Reports::new(&stored, &servers.each_ref().map(status)).unwrap();
                    stored.rotate(&policy, &reports, now).unwrap();
                    stored = RealmKeys::from_json(stored.to_json().as_bytes()).unwrap();
                }
                Happening::Request => policy.request = Some(index.to_string()),
                Happening::Days(days) => now = now + DAY * days,
                Happening::ServerLoads(which) => servers[which] = stored.clone(),
                Happening::FilterLoads => filter = stored.trust().unwrap(),
            }
            for (one, other) in [(&servers[0], &servers[1]), (&servers[1], &servers[0])] {
                prop_assert!(accepts(&filter, one) && accepts(&other.trust().unwrap(), one));
                prop_assert!(other.sealing.open("test", &one.sealing.seal("test", b"")).is_some());
                prop_assert!(one.sealing.open("test", &cookie).is_some());
            }
        }
    }
}

#[test]
fn a_request_replaces_everything_once_and_the_old_sealing_key_goes_later() {
    let (before, policy) = (keys(), Policy { request: Some("now".into()), ..policy() });
    let (mut keys, sealed) = (before.clone(), before.sealing.seal("test", b""));
    assert_eq!(settle(&mut keys, &policy, START), [Step::Began { requested: true }, Step::Switched, Step::Finished]);
    let trust = keys.trust().unwrap();
    assert!(!trust.authorities_pem.contains(before.authority.certificate_pem()));
    assert!(!trust.list_keys().contains(&before.signing_key().unwrap().public()));
    assert!(keys.sealing.open("test", &sealed).is_some());
    assert_eq!(settle(&mut keys, &policy, START + DAY), [Step::DroppedSealingKey]);
    assert!(keys.sealing.open("test", &sealed).is_none());
}

#[test]
fn after_everything_expired_no_report_is_needed_and_users_certificates_keep_their_issuer() {
    let (mut keys, later) = (keys(), START + DAY * 4000);
    let (user_key, silence) = (keys.user_authority.pem().key_pem.clone(), Reports::new(&keys, &[]).unwrap());
    let steps: Vec<_> = std::iter::from_fn(|| keys.rotate(&policy(), &silence, later).unwrap()).collect();
    assert_eq!(steps, [Step::ReplacedExpiredAuthority, Step::RenewedUserAuthority, Step::Began { requested: false }]);
    for authority in [&keys.authority.current, &keys.user_authority] {
        assert!(authority.issue(&Leaf::new("leaf", Vec::new(), Usage::Client, DAY), later).is_ok());
    }
    assert_eq!(keys.user_authority.pem().key_pem, user_key);
}

#[test]
fn a_ca_of_the_users_own_is_taken_up_in_stages_and_never_replaced_by_ours() {
    let own = Authority::generate("theirs", START, DAY * 3).unwrap();
    let (mut keys, policy) = (keys(), Policy { own_authority: Some(own.clone()), ..policy() });
    assert_eq!(settle(&mut keys, &policy, START).len(), 3);
    assert_eq!(settle(&mut keys, &policy, START + DAY * 5 / 2), []);
    assert_eq!(keys.authority, Rotating::new(own));
    assert!(keys.rotate(&policy, &ALL_LOADED, START + DAY * 3).is_err());
}

fn published(keys: &RealmKeys) -> Vec<String> {
    keys.tokens.iter().flat_map(|tokens| tokens.published()).map(|public| public.x.clone()).collect()
}

#[test]
fn token_keys_are_published_a_week_ahead_and_stay_until_their_tokens_have_expired() {
    let (mut keys, due) = (keys(), START + DAY * 30);
    assert!(keys.add_token_keys().unwrap() && !keys.add_token_keys().unwrap());
    assert_eq!(settle(&mut keys, &policy(), START + DAY * 22), []);
    let first = published(&keys).remove(0);
    assert_eq!(settle(&mut keys, &policy(), START + DAY * 23), [Step::PublishedTokenKeys]);
    let second = published(&keys).remove(1);
    for expected in [Step::Began { requested: false }, Step::Switched] {
        assert_eq!(keys.rotate(&policy(), &ALL_LOADED, due).unwrap(), Some(expected));
    }
    // The last server takes a day to switch.
    assert_eq!(settle(&mut keys, &policy(), due + DAY), [Step::Finished]);
    settle(&mut keys, &policy(), due + DAY + crate::token_keys::MAX_TOKEN_LIFETIME);
    assert_eq!(published(&keys), [second.clone(), first]);
    assert_eq!(settle(&mut keys, &policy(), due + DAY * 2), [Step::DroppedTokenKeys]);
    assert_eq!(published(&RealmKeys::from_json(keys.to_json().as_bytes()).unwrap()), [second]);
}

#[test]
fn a_request_makes_new_token_keys_and_gives_apps_a_quarter_of_an_hour_to_fetch_them() {
    let (mut keys, now) = (keys(), START + DAY * 29);
    keys.add_token_keys().unwrap();
    settle(&mut keys, &policy(), now);
    let before = published(&keys);
    let (policy, minute) = (Policy { request: Some("leak".into()), ..policy() }, Duration::from_secs(60));
    assert_eq!(settle(&mut keys, &policy, now).len(), 3);
    let fresh = published(&keys).remove(1);
    assert!(before.len() == 2 && !before.contains(&fresh));
    assert_eq!(settle(&mut keys, &policy, now + minute * 14), []);
    assert_eq!(settle(&mut keys, &policy, now + minute * 15), [Step::SwitchedTokenKeys]);
    assert_eq!(published(&keys), [fresh, before[0].clone()]);
}

#[test]
fn a_ca_of_the_users_own_goes_as_soon_as_it_is_no_longer_named() {
    let own = Authority::generate("theirs", START, DAY * 900).unwrap();
    let (mut keys, with_own) = (keys(), Policy { own_authority: Some(own.clone()), ..policy() });
    keys.start_authority("unused", &with_own, START).unwrap();
    assert_eq!(settle(&mut keys, &with_own, START), []);

    let mut keys = RealmKeys::from_json(keys.to_json().as_bytes()).unwrap();
    assert_eq!(settle(&mut keys, &policy(), START), [Step::Began { requested: false }, Step::Switched, Step::Finished]);
    assert!(!keys.trust().unwrap().authorities_pem.contains(own.certificate_pem()));
    assert_eq!(keys.authority.name().unwrap(), "Rollcall filters");
}
