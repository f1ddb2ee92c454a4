//! How long a sign-on at B lasts, with the real client.

use std::time::Duration;

use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_protocol::stored::DelegationUse;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_tests::client::{CHECK_IN_TIMEOUT, Computer};
use rollcall_tests::keys::KeyType;
use rollcall_tests::{Realm, eventually};

use crate::pair::{Door, Pair, across, read};

const VALIDITY: Duration = Duration::from_secs(15);

impl Pair {
    async fn visiting(&self) -> Computer {
        let computer = self.a.signed_on("alice").await;
        computer.log_in_with(&self.b.realm, &format!("--via {}", self.a.realm.url)).await.ok();
        computer
    }

    async fn in_use(&self) -> Option<DelegationUse> {
        self.b.realm.rows().await.pop()?.delegation
    }

    async fn await_renewal(&self) {
        let after = (clock::now() + VALIDITY).0;
        eventually("it is renewed", async || self.in_use().await.expect("it has ended").expires_ms > after).await;
    }
}

/// Through all of its stages, as the operator takes it.
async fn rotate(realm: &mut Realm) {
    let before = read(&Door::of(realm).keys().await);
    let (year, request) = (Duration::from_hours(365 * 24), Some("now".to_owned()));
    let policy = Policy { authority_lifetime: year * 20, key_lifetime: year, request, own_authority: None };
    let reports = Reports { servers_behind: 0, filters_behind: 0, oldest_sign_on: Timestamp(0), requested: false };
    while realm.bundle.keys.rotate(&policy, &reports, clock::now()).unwrap().unwrap() != Step::Finished {
        realm.publish().await;
    }
    realm.publish().await;
    let after = read(&Door::of(realm).keys().await);
    assert!(after.delegation_key != before.delegation_key && after.entry_key != before.entry_key);
}

#[tokio::test]
async fn a_visit_is_renewed_through_rotations_and_follows_the_sign_on_at_home() {
    let mut pair = Pair::start(1, VALIDITY).await;
    let computer = pair.visiting().await;
    let row = pair.b.realm.rows().await.remove(0);
    tokio::join!(rotate(&mut pair.a.realm), rotate(&mut pair.b.realm));
    pair.a
        .realm
        .change(|realm| {
            let permissions = &mut across(realm).delegate_to[0].permissions;
            permissions.insert("edit".into(), permissions["read"].clone());
        })
        .await;
    pair.await_renewal().await;
    assert_eq!(pair.in_use().await.unwrap().permissions, ["edit", "read"]);
    assert_eq!(pair.b.realm.rows().await[0].created_ms, row.created_ms, "it is the same sign-on");
    let exported = pair.b.signed_on("root").await;
    assert_eq!(exported.run("admin evidence export").await.ok().lines().count(), 2, "one for each set of permissions");
    exported.run("logout").await.ok();

    pair.a.signed_on("root").await.run("admin sessions end --user alice").await.ok();
    eventually("the visit ends", async || pair.b.realm.rows().await.is_empty()).await;
    eventually("the user is told why", async || computer.run("status").await.out.contains("on which it rested")).await;
}

#[tokio::test]
async fn a_visit_ends_with_its_delegation_when_home_is_out_of_reach_and_at_once_on_logout() {
    let pair = Pair::start(1, VALIDITY).await;
    let (computer, home) = (pair.visiting().await, &pair.a.realm.url);
    computer.log_in_with(&pair.b.realm, &format!("--via {home} --permission edit")).await.fails(5, "yours are read");
    computer.run("logout").await.ok();
    assert!(pair.b.realm.rows().await.is_empty() && pair.a.realm.rows().await.is_empty());
    computer.log_in_with(&pair.b.realm, &format!("--via {home}")).await.fails(4, "needs a sign-on there");

    let computer = pair.visiting().await;
    pair.a.realm.front.cut();
    let last = (clock::now() + VALIDITY).0;
    eventually("the visit ends", async || {
        let rows = pair.b.realm.rows().await;
        assert!(rows.iter().all(|row| row.deadline_ms <= last));
        rows.is_empty()
    })
    .await;
    let status = format!("status --realm {}", pair.b.realm.url);
    eventually("the agent stops", async || computer.run(&status).await.code == 4).await;
}

#[tokio::test]
async fn a_visit_outlasts_an_outage_at_home_and_then_follows_the_next_login_there() {
    let mut pair = Pair::start(1, Duration::from_mins(10)).await;
    pair.a.realm.change(|realm| realm.sessions.check_in_timeout = CHECK_IN_TIMEOUT).await;
    let (computer, home) = (pair.visiting().await, &pair.a.realm);
    home.front.cut();
    let gave_up = async || computer.run(&format!("status --realm {}", home.url)).await.out.contains("did not answer");
    eventually("the client gives its own realm up", gave_up).await;
    let counter = async || pair.b.realm.rows().await.pop().expect("the visit has ended").counter;
    let before = counter().await;
    eventually("the visit still checks in", async || counter().await > before + 1).await;

    home.front.mend();
    computer.log_in(home, &pair.a.organisation.issue("alice", KeyType::P256)).await.ok();
    let before = counter().await;
    eventually("the visit has had time to notice", async || counter().await > before + 2).await;
    computer.run(&format!("logout --realm {}", home.url)).await.ok();
    eventually("the visit ends", async || pair.b.realm.rows().await.is_empty()).await;
}
