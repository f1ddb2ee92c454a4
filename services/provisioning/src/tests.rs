//! The planner, deliveries and links together, on a register in memory.

use std::collections::BTreeMap;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rollcall_identity::{Reading, User};
use rollcall_protocol::client::{AccountRoles, ImportedAccount};
use rollcall_protocol::settings::{AppSettings, ProvisioningMethod, ProvisioningSettings};
use rollcall_protocol::stored::AccountProfile;
use rollcall_protocol::time::Timestamp;
use serde_json::json;

use super::*;

pub(crate) fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// An app that is open to `staff`, names accounts by email, and makes `editors` editors.
struct World {
    app: AppSettings,
    register: Register,
    revision: u64,
}

fn user(id: usize, email: &str, groups: &[&str]) -> User {
    let groups = groups.iter().map(ToString::to_string).collect();
    User { subject: format!("staff:{id}"), username: format!("u{id}"), email: email.into(), groups, ..User::default() }
}

impl World {
    fn new() -> Self {
        let group = |name| json!({"anyUser": false, "users": [], "groups": [name]});
        let roles = json!([{"name": "editor", "holders": group("editors")}]);
        let app = json!({"url": "https://app.example.com", "displayName": "App", "audience": group("staff"), "rules": [],
            "accounts": {"usernameFrom": rollcall_protocol::settings::UserField::Email, "roles": roles}});
        let mut app: AppSettings = serde_json::from_value(app).unwrap();
        app.provisioning = Some(ProvisioningSettings {
            method: ProvisioningMethod::Webhook,
            url: app.url.clone(),
            secret: Default::default(),
            hold_logins: true,
            paused: false,
            reconcile_interval: Duration::ZERO,
        });
        Self { app, register: Register::default(), revision: 0 }
    }

    fn write(&mut self, edits: impl IntoIterator<Item = Edit>) -> usize {
        let edits: Vec<_> = edits.into_iter().collect();
        self.revision += 1;
        for Edit { slot, account, .. } in edits.clone() {
            self.register.set(slot, account.map(|it| Entry { account: it.into(), revision: self.revision }));
        }
        edits.len()
    }

    /// The first reading is of `staff:0`. Gives the number of edits.
    fn reconcile(&mut self, readings: &[Reading]) -> usize {
        let mut evidence = Evidence::default();
        readings.iter().for_each(|reading| evidence.note("staff:", reading));
        let plan = |(id, reading): (usize, &Reading)| {
            let subject = format!("staff:{id}");
            let planner = Planner { app: &self.app, register: &self.register, now: Timestamp(0) };
            let has_access = matches!(reading, Reading::Present(user) if self.app.audience.admits("", &user.groups));
            let standing = evidence.standing(&subject, reading, has_access, planner.had_groups(&subject));
            let edits = planner.plan(&subject, standing).unwrap_or_default();
            self.write(edits)
        };
        readings.iter().enumerate().map(plan).sum()
    }

    fn pending(&self) -> Vec<Change> {
        self.register.pending().filter_map(|(_, entry)| Change::of(&entry.account)).collect()
    }

    fn acknowledge(&mut self, change: &Change) {
        self.write(acknowledge(&self.register, change, &Receipt::default()));
    }

    fn settle(&mut self, readings: &[Reading]) {
        self.reconcile(readings);
        self.pending().iter().for_each(|change| self.acknowledge(change));
    }

    fn state(&self, name: &str) -> State {
        State::of(self.register.named(name).unwrap())
    }
}

#[test]
fn an_empty_reading_takes_nothing_away_and_a_real_one_does() {
    let (ada, bob) = (user(0, "a", &["staff", "editors"]), user(1, "b", &["staff"]));
    let groupless = |user: &User| Reading::Present(User { groups: Vec::new(), ..user.clone() });
    let whole = [Reading::Present(ada.clone()), Reading::Present(bob.clone())];
    for (readings, expected) in [
        ([Reading::Absent, Reading::Absent], [State::Withheld, State::Withheld]),
        ([groupless(&ada), groupless(&bob)], [State::Withheld, State::Withheld]),
        ([Reading::Absent, whole[1].clone()], [State::Deactivated, State::Active]),
        ([groupless(&ada), whole[1].clone()], [State::Deactivated, State::Active]),
        ([Reading::Disabled, Reading::Disabled], [State::Deactivated, State::Deactivated]),
    ] {
        let mut world = World::new();
        world.settle(&whole);
        world.settle(&readings);
        assert_eq!([world.state("a"), world.state("b")], expected, "{readings:?}");
        world.settle(&whole);
        assert_eq!(world.register.count(State::Active), 2);
    }
}

#[test]
fn a_name_is_nobody_elses_until_the_app_has_let_go_of_it() {
    let (mut world, heir) = (World::new(), user(1, "A", &["staff"]));
    world.settle(&[Reading::Present(user(0, "a", &["staff"]))]);
    world.reconcile(&[Reading::Present(user(0, "b", &["staff"]))]);
    assert_eq!(account_of(&world.app, &world.register, &heir), Err(Obstacle::Taken("A".into())));
    assert!(!is_ready(world.register.named("b").unwrap()));
    assert_eq!(world.pending()[0].former_name, "a");
    world.acknowledge(&world.pending()[0]);
    assert!(account_of(&world.app, &world.register, &heir).is_ok() && is_ready(world.register.named("b").unwrap()));

    world.settle(&[Reading::Disabled]);
    let heir = user(1, "b", &["staff"]);
    assert!(account_of(&world.app, &world.register, &heir).is_err(), "a leaver's account is not inherited");
    world.write(linking::forget(&world.register, "b").unwrap());
    assert!(account_of(&world.app, &world.register, &heir).is_ok());
}

#[test]
fn a_name_that_the_app_may_have_taken_stays_its_owners_through_a_second_rename() {
    let (mut world, named) = (World::new(), |name| [Reading::Present(user(0, name, &["staff"]))]);
    world.settle(&named("a"));
    world.reconcile(&named("b"));
    let unanswered = world.pending().remove(0);
    world.reconcile(&named("c"));
    world.acknowledge(&unanswered);
    for name in ["a", "b", "c"] {
        assert!(account_of(&world.app, &world.register, &user(1, name, &["staff"])).is_err(), "{name}");
    }
    world.reconcile(&named("b"));
    assert_eq!(Vec::from_iter(world.pending().into_iter().map(|change| change.id)), [unanswered.id]);
}

#[test]
fn an_import_moves_no_account_and_keeps_no_role_that_a_rule_gave() {
    let (mut world, ada, bob) = (World::new(), user(0, "a", &["staff", "editors"]), user(1, "b", &["staff"]));
    let readings = [Reading::Present(ada.clone())];
    world.settle(&readings);
    let roles = Some(AccountRoles { names: vec!["editor".into()] });
    let import = |world: &mut World, name: &str, owner: &User, is_from_app| {
        let found = ImportedAccount { name: name.into(), roles: roles.clone(), ..ImportedAccount::default() };
        let imported = linking::import(&world.register, &found, Ok(owner), is_from_app).unwrap();
        world.write(world.register.put(imported.account))
    };
    assert_eq!([import(&mut world, "a", &ada, true), import(&mut world, "a", &bob, false)], [0, 0]);
    let leavers = ImportedAccount { name: "a".into(), user: "gone".into(), roles: roles.clone(), ..Default::default() };
    let kept = linking::import(&world.register, &leavers, Err("no such user"), false).unwrap();
    assert_eq!(world.register.put(kept.account), None);
    assert_eq!(["old", "old", "older"].map(|name| import(&mut world, name, &ada, false)), [1, 0, 1]);
    world.settle(&readings);
    assert_eq!(
        ["a", "old", "older"].map(|name| world.state(name)),
        [State::Deactivated, State::Active, State::Unmatched]
    );
}

#[derive(Clone, Debug)]
enum Step {
    Edit(usize, Reading),
    Reconcile,
    /// The app takes a change. Its answer is on its way.
    Send(usize),
    Answer {
        is_lost: bool,
    },
}

fn step() -> impl Strategy<Value = Step> {
    let groups = proptest::sample::subsequence(vec!["staff", "editors"], 0..=2);
    let edit = (0..3usize, "[a-d]", groups, 0..6).prop_map(|(id, email, mut groups, fate)| {
        groups.push("all");
        Step::Edit(id, if fate == 0 { Reading::Disabled } else { Reading::Present(user(id, &email, &groups)) })
    });
    let answer = any::<bool>().prop_map(|is_lost| Step::Answer { is_lost });
    prop_oneof![edit, Just(Step::Reconcile), (0..3usize).prop_map(Step::Send), answer]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_app_ends_in_step_whatever_is_lost_or_overtaken(steps in proptest::collection::vec(step(), 0..60)) {
        let (mut world, mut readings) = (World::new(), vec![Reading::Disabled; 3]);
        // By subject: with no links, each user has one account.
        let (mut app, mut under_way) = (BTreeMap::<String, AccountProfile>::new(), None::<Change>);
        for step in steps {
            match step {
                Step::Edit(id, reading) => readings[id] = reading,
                Step::Reconcile => drop(world.reconcile(&readings)),
                Step::Send(which) => {
                    under_way = world.pending().get(which).cloned();
                    app.extend(under_way.iter().map(|it| (it.wanted.subject.clone(), it.wanted.clone())));
                }
                Step::Answer { is_lost: false } => under_way.take().iter().for_each(|change| world.acknowledge(change)),
                Step::Answer { is_lost: true } => {
                    world.write(under_way.take().and_then(|change| fail(&world.register, &change, "lost", Timestamp(0))));
                }
            }
        }
        // A name that one user gives up is free for the next only after a round.
        for _ in 0..4 {
            world.reconcile(&readings);
            for change in world.pending() {
                app.insert(change.wanted.subject.clone(), change.wanted.clone());
                world.acknowledge(&change);
            }
        }
        prop_assert_eq!((world.reconcile(&readings), world.pending()), (0, Vec::new()));
        for (id, reading) in readings.iter().enumerate() {
            let held = app.get(&format!("staff:{id}")).filter(|it| it.active).map(|it| (&it.name, &it.roles));
            match reading {
                Reading::Present(user) if user.groups.contains(&"staff".into()) => {
                    if let Ok(Some(own)) = account_of(&world.app, &world.register, user) {
                        prop_assert_eq!(held, Some((&own.name, &own.roles)));
                    }
                }
                _ => prop_assert_eq!(held, None),
            }
        }
        let names: std::collections::BTreeSet<_> = app.values().map(|it| &it.name).collect();
        prop_assert_eq!(names.len(), app.len());
    }
}
