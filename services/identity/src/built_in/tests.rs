use std::sync::Arc;

use rollcall_protocol::accounts::FirstAdmin;
use rollcall_store::EmbeddedStore;

use super::*;
use crate::conformance::{self, PASSWORD, Passwords};
use crate::records::stored_user;

const NOW: Timestamp = Timestamp(1_000_000);
const LATER: Timestamp = Timestamp(2_000_000);

fn store() -> BuiltIn {
    BuiltIn::new("local", &Context::new(Arc::new(EmbeddedStore::in_memory().unwrap())))
}

fn named(username: &str) -> StoredUser {
    StoredUser { username: username.into(), ..StoredUser::default() }
}

fn refusal<T: std::fmt::Debug>(outcome: Result<T, Rejection>) -> String {
    outcome.unwrap_err().to_string()
}

async fn accepts(store: &BuiltIn, username: &str, password: &str) -> bool {
    matches!(store.log_in(username, password).await.unwrap(), Login::Accepted(_))
}

#[tokio::test]
async fn it_conforms() {
    let (store, password_hash) = (store(), bcrypt::hash(PASSWORD, 4).unwrap());
    for account in conformance::accounts() {
        let user = StoredUser { password_hash: password_hash.clone(), ..stored_user(account.clone()) };
        store.add(&account.id, &user).await.unwrap();
    }
    conformance::run(&store, Passwords::Checked).await;
}

#[tokio::test]
async fn a_name_has_one_holder_and_an_id_is_never_used_again() {
    let (store, ada) = (store(), named("Ada"));
    let racing = tokio::join!(store.add("1", &ada), store.add("2", &ada));
    assert_ne!(racing.0.is_ok(), racing.1.is_ok());
    let (id, _) = store.records.named("ADA").await.unwrap().unwrap();
    let rename = |user: &mut StoredUser| {
        user.username = "lovelace".into();
        Ok(())
    };
    store.records.edit(&id, rename).await.unwrap();
    store.add("3", &ada).await.unwrap();
    assert!(refusal(store.records.edit("3", rename).await).contains("another user is called"));
    store.records.delete(&id).await.unwrap();
    assert_eq!((store.by_id(&id).await, store.by_name("lovelace").await), (Ok(None), Ok(None)));
    assert!(refusal(store.add(&id, &named("other")).await).contains("was deleted"));
    store.records.edit("3", rename).await.unwrap();
}

#[tokio::test]
async fn a_link_works_once_for_its_user_until_it_expires_or_is_replaced() {
    let store = store();
    store.add("1", &named("ada")).await.unwrap();
    store.add("2", &named("bob")).await.unwrap();
    let (old, _) = store.issue_link("1", LATER, false).await.unwrap();
    let (new, _) = store.issue_link("1", LATER, false).await.unwrap();
    for (id, token, at) in
        [("1", old.expose(), NOW), ("2", new.expose(), NOW), ("2", "", NOW), ("1", new.expose(), LATER)]
    {
        assert_eq!(store.follow_link(id, token, at).await, Ok(None));
    }
    let proved = store.follow_link("1", new.expose(), NOW).await.unwrap().unwrap();
    for (weak, why) in [("short", "too short"), ("abababababab", "too easy"), (&"abcdef".repeat(99), "too long")] {
        assert!(refusal(store.set_password("1", &proved, weak).await).contains(why));
    }
    store.set_password("1", &proved, PASSWORD).await.unwrap();
    assert!(refusal(store.set_password("1", &proved, "a second use of it").await).contains("start again"));
    assert!(accepts(&store, "ada", PASSWORD).await);
    assert_eq!(store.follow_link("1", new.expose(), NOW).await, Ok(None));
}

#[tokio::test]
async fn each_first_admin_is_applied_once() {
    let store = store();
    let [first, second] = ["one", "two"].map(|password| FirstAdmin {
        username: "root".into(),
        password_hash: bcrypt::hash(password, 4).unwrap().into(),
        groups: vec!["admins".into()],
    });
    let id = store.apply_first_admin(&first, NOW).await.unwrap().unwrap();
    assert_eq!(store.apply_first_admin(&second, NOW).await, Ok(Some(id.clone())));
    assert_eq!(store.apply_first_admin(&first, NOW).await, Ok(None));
    assert!(accepts(&store, "root", "two").await && !accepts(&store, "root", "one").await);
    store.records.delete(&id).await.unwrap();
    assert_eq!(store.apply_first_admin(&second, NOW).await, Ok(None));
    assert_eq!(store.by_name("root").await, Ok(None));
}
