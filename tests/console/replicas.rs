//! The console on two servers and etcd: paging, and asking for a rotation.

use std::collections::BTreeSet;
use std::time::Duration;

use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_runtime::clock;
use rollcall_tests::{PASSWORD, Realm, Visitor, eventually};

use crate::site::{assert_shows, between, post};
use rollcall_tests::crowd;

/// More than a server looks at in one go.
const CROWD: usize = 620;
const YEAR: Duration = Duration::from_hours(365 * 24);

#[tokio::test(flavor = "multi_thread")]
async fn pages_miss_no_sign_on_and_a_rotation_is_asked_for_once() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    Visitor::new().log_in(&wiki.url, "alice", PASSWORD).await;
    crowd::multiply(&realm, &realm.rows().await, CROWD).await;
    let root = realm.visitor("root").await;
    pages_through(&realm, &root).await;
    rotates(&mut realm, &root).await;
}

async fn pages_through(realm: &Realm, root: &Visitor) {
    let ids = |body: &str| between(body, "name=\"end\" value=\"", "\"");
    let oldest = root.open(realm.at(&format!("/admin/sign-ons?q={}", crowd::address(CROWD - 1)))).await;
    assert_eq!(ids(&oldest.body).len(), 1);

    let (mut seen, mut times, mut next) = (Vec::new(), Vec::new(), Some("/admin/sign-ons?q=ALI".to_owned()));
    while let Some(path) = next {
        let page = root.open(realm.on_server(seen.len() / 50 % 2, &path)).await;
        seen.extend(ids(&page.body));
        times.extend(between(&page.body, "datetime=\"", "\"").into_iter().step_by(2));
        next = between(&page.body, "small\" href=\"", "\"").into_iter().find(|link| link.contains("after="));
        if seen.len() == 50 {
            // The next page starts after this very row.
            let ended = post(root, realm.at("/admin/sign-ons"), &[("end", &seen[49])]).await;
            assert_shows(&ended, 200, "Ended the sign-on of alice");
            assert!(!ended.body.contains(&seen[49]));
        }
    }
    assert_eq!((seen.len(), BTreeSet::from_iter(&seen).len()), (CROWD + 1, CROWD + 1));
    assert!(times.is_sorted_by(|newer, older| newer >= older));

    let ended = post(root, realm.at("/admin/sign-ons"), &[("app", "apps/wiki")]).await;
    assert_shows(&ended, 200, &format!("Ended {CROWD} sign-ons."));
    assert_shows(&ended, 200, "1 live sign-on in");
    // Many of their events share a millisecond.
    eventually("the trail's pages hold every ending", async || {
        let (mut events, mut next) = (0, Some("/admin/audit?type=ending".to_owned()));
        while let Some(path) = next {
            let page = root.open(realm.at(&path)).await;
            events += page.body.matches("<time").count();
            next = between(&page.body, "small\" href=\"", "\"").into_iter().find(|link| link.contains("skip="));
        }
        events == CROWD + 1
    })
    .await;
}

/// The test takes the operator's part.
async fn rotates(realm: &mut Realm, root: &Visitor) {
    let (page, rotate) = (realm.at("/admin/certificates"), [("do", "rotate")]);
    let policy = Policy { authority_lifetime: YEAR * 10, key_lifetime: YEAR, request: None, own_authority: None };
    let step = async |realm: &mut Realm| {
        let statuses = futures::future::join_all(realm.servers.iter().map(|server| server.status())).await;
        let reports = Reports::new(&realm.bundle.keys, &statuses).unwrap();
        realm.bundle.keys.rotate(&policy, &reports, clock::now()).unwrap()
    };
    assert_shows(&post(root, &page, &rotate).await, 200, "Only the operator rotates keys");
    realm.bundle.leaf_lifetime = Some(Duration::from_secs(20));
    realm.publish().await;
    assert_eq!(step(realm).await, None);

    assert_shows(&post(root, &page, &rotate).await, 200, "the operator begins it");
    for (expected, stage) in
        [(Step::Began { requested: true }, "Trusting"), (Step::Switched, "Switched"), (Step::Finished, "Steady")]
    {
        eventually("the rotation moves on", async || {
            step(realm).await.inspect(|it| assert_eq!(*it, expected)).is_some()
        })
        .await;
        realm.publish().await;
        realm.write_trust();
        assert_shows(&root.open(&page).await, 200, &format!("aria-current=\"step\"><strong>{stage}"));
        if stage == "Trusting" {
            assert_shows(&post(root, &page, &rotate).await, 200, "A rotation is under way");
        }
    }
    assert_eq!(step(realm).await, None);
    assert_shows(&root.open(&page).await, 200, "Rotate now");
}
