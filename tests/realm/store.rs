use std::sync::Arc;
use std::time::Instant;

use futures::StreamExt;
use rollcall_store::{Change, Commit, Event, Store, conformance};
use rollcall_store_etcd::EtcdStore;
use rollcall_tests::{ETCD_PREFIX, Etcd, PASSWORD, Realm, Relay, Visitor, eventually, free_port};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

#[tokio::test(flavor = "multi_thread")]
async fn etcd_conforms() {
    let etcd = Etcd::start(1).await;
    conformance::run(Arc::new(etcd.store().await)).await;
}

#[tokio::test]
async fn many_commits_share_a_raft_round() {
    let etcd = Etcd::start(1).await;
    let before = etcd.raft_index().await;
    let commit = |number: usize| {
        Commit::default().expect(&number.to_string(), None).put(&number.to_string(), vec![0; 300], None)
    };
    let outcomes = etcd.store().await.commit_each((0..1000).map(commit).collect()).await.unwrap();
    assert_eq!(outcomes.iter().flatten().count(), 1000);
    assert!(etcd.raft_index().await - before <= 20);
}

#[tokio::test]
async fn reads_that_share_a_call_and_a_list_in_growing_pages_give_each_key_its_own_value() {
    let etcd = Etcd::start(1).await;
    let (store, key) = (etcd.store().await, |number: usize| format!("{number:05}"));
    let (keys, value) = (Vec::from_iter((0..40_000).step_by(2).map(key)), |key: &String| key.clone().into_bytes());
    let commit = |keys: &[String]| keys.iter().fold(Commit::default(), |it, key| it.put(key, value(key), None));
    for keys in keys.chunks(1000) {
        store.commit_each(keys.chunks(50).map(commit).collect()).await.unwrap();
    }
    let listed = store.list("").await.unwrap();
    assert!(listed.into_iter().map(|entry| entry.value).eq(keys.iter().map(value)));

    let read = async |number| {
        let found = store.get(&key(number)).await.unwrap();
        assert_eq!(found.map(|entry| entry.value), (number % 2 == 0).then(|| value(&key(number))));
    };
    futures::future::join_all((0..1000).map(read)).await;
}

#[tokio::test]
async fn a_write_that_was_given_up_cannot_arrive_after_its_resend() {
    let etcd = Etcd::start(1).await;
    let port = etcd.endpoints[0].rsplit(':').next().unwrap().parse().unwrap();
    let link = Relay::start(free_port(), vec![port]).await;
    let store = EtcdStore::new(&[format!("http://127.0.0.1:{}", link.port)], None, ETCD_PREFIX).await.unwrap();
    let create = || Commit::default().expect("row", None).put("row", Vec::new(), None);
    // The link can also break on an answer that etcd sends unasked, before the write has passed.
    eventually("a write's answer is lost", async || {
        link.mend();
        let is_connected = store.get("row").await.is_ok();
        link.lose_answers();
        is_connected && store.commit(create()).await.is_err() && etcd.store().await.get("row").await.unwrap().is_some()
    })
    .await;
    link.mend();
    let given_up = link.recordings();
    eventually("it is sent again", async || store.commit(create()).await.is_ok()).await;
    store.commit(Commit::default().delete("row")).await.unwrap();

    // What a paused member, or a mended network, still holds.
    let (before, mut late) = (etcd.raft_index().await, Vec::new());
    for recording in given_up {
        late.push(TcpStream::connect(("127.0.0.1", port)).await.unwrap());
        late.last_mut().unwrap().write_all(&recording.from_client).await.unwrap();
    }
    eventually("etcd takes the late write", async || etcd.raft_index().await > before).await;
    store.commit(Commit::default().delete("behind it in the log")).await.unwrap();
    assert_eq!(store.get("row").await.unwrap(), None);
}

#[tokio::test]
async fn a_watch_is_not_current_without_a_quorum_and_misses_nothing_after() {
    let mut etcd = Etcd::start(3).await;
    let store = etcd.store().await;
    let mut events = store.watch("").await.unwrap();
    etcd.members[..2].iter_mut().for_each(|member| member.kill());
    let quorum_lost = Instant::now();
    while let Ok(Some(event)) = tokio::time::timeout(std::time::Duration::from_secs(2), events.next()).await {
        assert!(!matches!(event, Ok(Event::Current { as_of, .. }) if as_of > quorum_lost));
    }

    etcd.restart().await;
    eventually("a write works", async || store.commit(Commit::default().put("key", Vec::new(), None)).await.is_ok())
        .await;
    loop {
        match events.next().await {
            Some(Ok(Event::Changes { changes, .. })) if matches!(&changes[0], Change::Put(entry) if entry.key == "key") =>
            {
                break;
            }
            Some(Ok(Event::Snapshot { entries, .. })) if entries.iter().any(|entry| entry.key == "key") => break,
            Some(Ok(Event::Current { .. })) => {}
            Some(Ok(other)) => panic!("the write was missed: {other:?}"),
            // A long outage ends the watch, and its user starts another.
            Some(Err(_)) | None => events = store.watch("").await.unwrap(),
        }
    }
}

#[tokio::test]
async fn no_login_fails_while_etcds_leader_dies() {
    let mut realm = Realm::start_with(1, 3, |_| {}).await;
    let (leader, url) = (realm.etcd.leader().await, realm.url.clone());
    let logins = ["alice", "bob", "root"].map(async |username| {
        for _ in 0..8 {
            assert_eq!(Visitor::new().log_in(&url, username, PASSWORD).await.status, 200);
        }
    });
    let kill = async {
        eventually("logins are under way", async || realm.rows().await.len() >= 3).await;
        realm.etcd.members[leader].kill();
    };
    tokio::join!(futures::future::join_all(logins), kill);
    assert_eq!(realm.rows().await.len(), 24);
}
