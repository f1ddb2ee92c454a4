//! What every identity store must do. A store's tests fill it with [`accounts`], and call [`run`].

use crate::{Account, IdentityStore, Login};

/// Everybody's. It holds what LDAP, SQL and the file formats give a meaning to.
pub const PASSWORD: &str = r#" pä(ss)*\'";,:<&w%_ "#;

/// Names that would match a user if they were taken for a pattern, or for part of a query.
const NOBODY: [&str; 16] = [
    "nobody",
    "",
    "*",
    "ad*",
    "%",
    "ad_",
    "ad",
    "ada\0",
    "ada\\",
    "\\61da",
    "ada)(uid=*",
    "ada,cn=admins",
    "ada' or '1'='1",
    "ada' --",
    "\"; drop table users; --",
    "😀",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Passwords {
    Checked,
    /// The store's users prove themselves elsewhere.
    Absent,
}

/// A store may give them ids of its own.
pub fn accounts() -> Vec<Account> {
    let account = |id: &str, username: &str, groups: &[&str]| Account {
        id: id.into(),
        username: username.into(),
        groups: groups.iter().map(|&group| group.into()).collect(),
        ..Account::default()
    };
    vec![
        Account {
            name: "Ada Løvelace, <Countess>".into(),
            email: "ada@example.com".into(),
            attributes: [("department".into(), vec!["R&D".into()])].into(),
            ..account("1", "Ada", &["Dev Ops", "staff"])
        },
        account("2", "o'neil (ext), jr*", &["staff"]),
        account("3", "Zoë", &[]),
        Account { disabled: true, ..account("4", "gone", &["staff"]) },
    ]
}

/// Panics at the first rule that the store breaks.
pub async fn run(store: &dyn IdentityStore, passwords: Passwords) {
    assert_eq!(store.probe().await, Ok(()));
    let mut ids = Vec::new();
    for expected in accounts() {
        ids.push(finds(store, expected, passwords).await);
    }
    ids.sort();
    ids.dedup();
    assert_eq!(ids.len(), accounts().len(), "each user has an id of their own");
    for text in NOBODY {
        assert_eq!(store.by_name(text).await, Ok(None), "the name {text:?}");
        assert_eq!(store.by_id(text).await, Ok(None), "the id {text:?}");
        assert_eq!(store.log_in(text, PASSWORD).await, Ok(Login::Unknown), "a login as {text:?}");
    }
    for id in ids {
        assert_eq!(store.by_id(&format!("{id}x")).await, Ok(None), "an id matches only as a whole");
    }
}

/// For a store whose server cannot be reached.
pub async fn run_while_down(store: &dyn IdentityStore, known_id: &str) {
    assert!(store.probe().await.is_err());
    assert!(store.by_id(known_id).await.is_err());
    for username in ["ada", "nobody"] {
        assert!(store.by_name(username).await.is_err(), "{username}");
        assert!(store.log_in(username, PASSWORD).await.is_err(), "{username}");
    }
}

async fn finds(store: &dyn IdentityStore, expected: Account, passwords: Passwords) -> String {
    let username = expected.username.to_lowercase();
    let answer = store.by_name(&username).await;
    let found = answer.clone().ok().flatten().unwrap_or_default();
    let mut sorted = Account { id: expected.id.clone(), password_stamp: 0, ..found.clone() };
    sorted.groups.sort();
    assert_eq!(sorted, expected, "the store answered {answer:?}");
    assert_eq!(store.by_id(&found.id).await, Ok(Some(found.clone())));

    let may_enter = passwords == Passwords::Checked && !expected.disabled;
    let login = if may_enter { Login::Accepted(found.clone()) } else { Login::Refused };
    assert_eq!(store.log_in(&username, PASSWORD).await, Ok(login), "{username}");
    for wrong in ["", "*", PASSWORD.trim(), &PASSWORD.to_uppercase()] {
        assert_eq!(store.log_in(&username, wrong).await, Ok(Login::Refused), "{username} with {wrong:?}");
    }
    found.id
}
