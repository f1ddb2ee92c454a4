//! What every store must do. Each implementation's tests call [`run`].
#![expect(clippy::unwrap_used, clippy::panic, reason = "a test suite fails by panicking")]

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::future::join_all;

use crate::{Change, Commit, Entry, Error, Event, Revision, Store};

/// Needs an empty store.
pub async fn run(store: Arc<dyn Store>) {
    guards_decide_whole_commits(&*store).await;
    lists_keep_to_their_prefix(&*store).await;
    racing_creators_have_one_winner(&store).await;
    racing_increments_lose_nothing(&store).await;
    a_guarded_put_never_revives_a_deleted_entry(&store).await;
    batched_commits_stand_alone_and_in_order(&*store).await;
    a_watch_begun_among_writes_misses_none(&store).await;
    garbage_is_collected_and_nothing_else(&*store).await;
}

fn put(key: &str, value: &str) -> Commit {
    Commit::default().put(key, value.into(), None)
}

async fn value(store: &dyn Store, key: &str) -> Option<String> {
    store.get(key).await.unwrap().map(|entry| String::from_utf8(entry.value).unwrap())
}

async fn race(store: &Arc<dyn Store>, commits: impl IntoIterator<Item = Commit>) -> Vec<Option<Revision>> {
    let spawn = |commit| {
        let store = store.clone();
        tokio::spawn(async move { store.commit(commit).await.unwrap() })
    };
    join_all(commits.into_iter().map(spawn)).await.into_iter().map(Result::unwrap).collect()
}

async fn guards_decide_whole_commits(store: &dyn Store) {
    let first = store.commit(put("guard/a", "1").expect("guard/a", None)).await.unwrap().unwrap();
    assert_eq!(store.get("guard/a").await.unwrap().unwrap().revision, first);
    let both = || put("guard/a", "2").put("guard/b", "2".into(), None);
    assert_eq!(store.commit(both().expect("guard/a", None)).await.unwrap(), None);
    assert_eq!(store.commit(both().expect("guard/a", Some(first)).expect("guard/b", Some(first))).await.unwrap(), None);
    assert_eq!(value(store, "guard/b").await, None);
    assert!(store.commit(both().expect("guard/a", Some(first))).await.unwrap().unwrap() > first);
    assert_eq!(value(store, "guard/b").await.unwrap(), "2");
    assert!(store.commit(Commit::default().delete("guard/never")).await.unwrap().is_some());
    assert!(matches!(store.commit(put("guard/a", "3").delete("guard/a")).await, Err(Error::Unusable(_))));
}

async fn lists_keep_to_their_prefix(store: &dyn Store) {
    // More than one page of any store.
    let keys: Vec<_> = (0..2500).map(|number| format!("list/{number:04}")).collect();
    let neighbours = ["list", "list0", "lisp/1"].map(|key| put(key, ""));
    store.commit_each(keys.iter().rev().map(|key| put(key, "")).chain(neighbours).collect()).await.unwrap();
    assert_eq!(store.list("list/").await.unwrap().into_iter().map(|entry| entry.key).collect::<Vec<_>>(), keys);
}

async fn racing_creators_have_one_winner(store: &Arc<dyn Store>) {
    let outcomes = race(store, (0..16).map(|racer| put("once", &racer.to_string()).expect("once", None))).await;
    assert_eq!(outcomes.iter().flatten().count(), 1);
    assert_eq!(value(&**store, "once").await, outcomes.iter().position(Option::is_some).map(|racer| racer.to_string()));
}

async fn racing_increments_lose_nothing(store: &Arc<dyn Store>) {
    let increment = async |store: Arc<dyn Store>| loop {
        let seen = store.get("count").await.unwrap();
        let longer = "x".repeat(seen.as_ref().map_or(0, |entry| entry.value.len()) + 1);
        if store
            .commit(put("count", &longer).expect("count", seen.map(|entry| entry.revision)))
            .await
            .unwrap()
            .is_some()
        {
            break;
        }
    };
    join_all((0..16).map(|_| increment(store.clone()))).await;
    assert_eq!(value(&**store, "count").await.unwrap().len(), 16);
}

async fn a_guarded_put_never_revives_a_deleted_entry(store: &Arc<dyn Store>) {
    for _ in 0..20 {
        let written = store.commit(put("row", "old")).await.unwrap();
        race(store, [Commit::default().delete("row"), put("row", "new").expect("row", written)]).await;
        assert_eq!(value(&**store, "row").await, None);
    }
}

async fn batched_commits_stand_alone_and_in_order(store: &dyn Store) {
    let create = |number: usize| {
        let key = format!("batch/{}", number % 150);
        put(&key, &number.to_string()).expect(&key, None)
    };
    let outcomes = store.commit_each([0].into_iter().chain(0..300).map(create).collect()).await.unwrap();
    let expected: Vec<_> = [true, false].into_iter().chain((1..300).map(|number| number < 150)).collect();
    assert_eq!(outcomes.iter().map(Option::is_some).collect::<Vec<_>>(), expected);
    assert_eq!(value(store, "batch/149").await.unwrap(), "149");
}

async fn a_watch_begun_among_writes_misses_none(store: &Arc<dyn Store>) {
    let write = |number: usize| match number % 5 {
        0 => Commit::default().delete(&format!("watch/{}", number % 7)),
        1 => put("unwatched", ""),
        _ => put(&format!("watch/{}", number % 7), &number.to_string()),
    };
    let (_, watch) = tokio::join!(race(store, (0..60).map(write)), store.watch("watch/"));
    race(store, (60..120).map(write)).await;
    let last = store.commit(put("unwatched", "last")).await.unwrap().unwrap();
    let finished = Instant::now();

    let mut events = watch.unwrap();
    let Event::Snapshot { entries, revision: mut seen, .. } = events.next().await.unwrap().unwrap() else {
        panic!("a watch starts with a snapshot");
    };
    let mut copy: BTreeMap<String, Entry> = entries.into_iter().map(|entry| (entry.key.clone(), entry)).collect();
    loop {
        match events.next().await.unwrap().unwrap() {
            Event::Changes { revision, changes } => {
                assert!(revision > seen);
                seen = revision;
                for change in changes {
                    match change {
                        Change::Put(entry) => drop(copy.insert(entry.key.clone(), entry)),
                        Change::Delete(key) => assert!(copy.remove(&key).is_some()),
                    }
                }
            }
            Event::Current { revision, as_of } if as_of >= finished => break assert!(revision >= last),
            Event::Current { .. } => {}
            Event::Snapshot { .. } => panic!("a watch has one snapshot"),
        }
    }
    assert_eq!(copy.into_values().collect::<Vec<_>>(), store.list("watch/").await.unwrap());
}

async fn garbage_is_collected_and_nothing_else(store: &dyn Store) {
    let keep = |key, seconds| Commit::default().put(key, Vec::new(), Some(Duration::from_secs(seconds)));
    store.commit_each(vec![keep("gc/short", 1), keep("gc/renewed", 1), keep("gc/kept", 1)]).await.unwrap();
    store.commit_each(vec![keep("gc/renewed", 3600), put("gc/kept", "")]).await.unwrap();
    let give_up = Instant::now() + Duration::from_secs(60);
    while value(store, "gc/short").await.is_some() {
        assert!(Instant::now() < give_up, "garbage was never collected");
        store.commit(put("unwatched", "")).await.unwrap();
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(store.list("gc/").await.unwrap().len(), 2);
}
