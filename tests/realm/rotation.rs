use std::cell::Cell;
use std::time::Duration;

use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_runtime::clock;
use rollcall_tests::{PASSWORD, Realm, Visitor, eventually};

const YEAR: Duration = Duration::from_secs(365 * 86_400);

/// One step, as the operator takes it.
async fn step(realm: &mut Realm, policy: &Policy) -> Option<Step> {
    let statuses = futures::future::join_all(realm.servers.iter().map(|server| server.status())).await;
    let reports = Reports::new(&realm.bundle.keys, &statuses).unwrap();
    realm.bundle.keys.rotate(policy, &reports, clock::now()).unwrap()
}

#[tokio::test]
async fn rotations_wait_for_the_filters_and_fail_no_request() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    realm.bundle.leaf_lifetime = Some(Duration::from_secs(20));
    let ((wiki, _running), early, done) = (realm.sample_app("wiki").await, Visitor::new(), Cell::new(false));
    early.log_in(&wiki.url, "alice", PASSWORD).await;
    let (portal, first_keys) = (realm.url.clone(), realm.bundle.keys.clone());

    let traffic = async {
        while !done.get() {
            assert_eq!(Visitor::new().log_in(&wiki.url, "root", PASSWORD).await.status, 200);
            assert_eq!(early.fetch(&wiki.url).await.status, 200);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let rotations = async {
        for request in 0..3 {
            let policy = Policy {
                authority_lifetime: YEAR,
                key_lifetime: YEAR,
                request: Some(request.to_string()),
                own_authority: None,
            };
            for expected in [Step::Began { requested: true }, Step::Switched, Step::Finished] {
                eventually("the rotation moves on", async || {
                    step(&mut realm, &policy).await.inspect(|step| assert_eq!(*step, expected)).is_some()
                })
                .await;
                realm.publish().await;
                assert_eq!(step(&mut realm, &policy).await, None, "the filter has not got the trust file yet");
                realm.write_trust();
            }
        }
        done.set(true);
    };
    tokio::join!(traffic, rotations);
    assert!(!realm.bundle.keys.trust().unwrap().authorities_pem.contains(first_keys.authority.certificate_pem()));
    assert!(early.open(portal).await.body.contains("Your apps"));
}
