use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;

use super::*;

const TIMING: StoreTiming = StoreTiming {
    timeout: Duration::from_secs(5),
    reread_interval: Duration::from_secs(60),
    outage_grace: Duration::from_secs(600),
};

/// Gives every id the same answer.
struct Scripted {
    answer: Mutex<Result<Option<Account>, Error>>,
    reads: AtomicUsize,
}

#[async_trait]
impl IdentityStore for Scripted {
    async fn by_id(&self, _: &str) -> Result<Option<Account>, Error> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        locked(&self.answer).clone()
    }

    async fn by_name(&self, _: &str) -> Result<Option<Account>, Error> {
        Err(Error::Unavailable("this name upsets the server".into()))
    }

    async fn log_in(&self, _: &str, _: &str) -> Result<Login, Error> {
        panic!("a driver's bug")
    }

    async fn probe(&self) -> Result<(), Error> {
        locked(&self.answer).clone().map(drop)
    }
}

fn named(name: &str) -> Result<Option<Account>, Error> {
    Ok(Some(Account { id: "7".into(), username: name.into(), ..Account::default() }))
}

fn down() -> Result<Option<Account>, Error> {
    Err(Error::Unavailable("refused".into()))
}

fn start(answer: Result<Option<Account>, Error>, earlier: Option<&Remote>) -> (Arc<Scripted>, Arc<Remote>) {
    let store = Arc::new(Scripted { answer: Mutex::new(answer), reads: AtomicUsize::new(0) });
    (store.clone(), Remote::start("staff", store, TIMING, earlier))
}

fn age(remote: &Remote, by: Duration) {
    let entry = remote.recall("7").unwrap();
    let mut memory = Memory::default();
    memory.note("7", entry.account, entry.as_of - by);
    *locked(&remote.memory) = memory;
}

#[tokio::test]
async fn a_user_is_read_once_in_each_interval() {
    let (store, remote) = start(named("ada"), None);
    assert_eq!(remote.by_id("7", false).await, named("ada"));
    *locked(&store.answer) = named("renamed");
    assert_eq!((remote.by_id("7", false).await, store.reads.load(Ordering::Relaxed)), (named("ada"), 1));
    age(&remote, TIMING.reread_interval);
    assert_eq!(remote.by_id("7", false).await, named("renamed"));
    *locked(&store.answer) = Ok(None);
    assert_eq!(remote.by_id("7", true).await, Ok(None));
    *locked(&store.answer) = named("back");
    assert_eq!(remote.by_id("7", false).await, named("back"));
}

#[tokio::test]
async fn an_outage_is_bridged_until_the_grace_is_over() {
    let (store, remote) = start(named("ada"), None);
    remote.by_id("7", false).await.unwrap();
    *locked(&store.answer) = down();
    age(&remote, TIMING.reread_interval);
    remote.reread("7").await;
    assert_eq!(remote.by_id("7", false).await, named("ada"));
    assert!(remote.is_due("7") && !remote.is_at_hand("7"));
    assert_eq!(remote.by_id("8", false).await, down());
    age(&remote, TIMING.outage_grace);
    assert_eq!(remote.by_id("7", false).await, Err(Error::Lost("refused".into())));
}

#[tokio::test]
async fn new_settings_read_again_and_can_fall_back_on_the_old() {
    let (_, first) = start(named("ada"), None);
    first.reread("7").await;
    assert!(!first.is_due("7"));
    let (_, mistyped) = start(down(), Some(&first));
    assert!(mistyped.is_due("7"));
    assert_eq!(mistyped.by_id("7", false).await, named("ada"));
    assert_eq!(start(named("renamed"), Some(&mistyped)).1.by_id("7", false).await, named("renamed"));
}

#[tokio::test]
async fn one_bad_call_is_no_outage() {
    let (_, remote) = start(named("ada"), None);
    assert!(remote.by_name("odd").await.is_err() && remote.log_in("odd", "secret").await.is_err());
    assert!(remote.outage().is_none());
    assert_eq!(remote.by_id("7", false).await, named("ada"));
}
