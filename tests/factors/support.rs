//! A user's authenticator app, and the pages of a login.

use std::process::Command;
use std::time::Duration;

use rollcall_protocol::methods::Demand;
use rollcall_protocol::settings::{Audience, PathRule};
use rollcall_protocol::stored::{self, SignOn};
use rollcall_protocol::time::millis;
use rollcall_runtime::clock;
use rollcall_store::{Commit, Store};
use rollcall_tests::{Answer, PASSWORD, Realm, Visitor};

pub const HOUR: Duration = Duration::from_secs(3600);

pub struct Phone {
    pub key: String,
    pub recovery_codes: Vec<String>,
}

impl Phone {
    /// Fills in the page that shows a key. Gives the page that follows the recovery codes.
    pub async fn enrol_at(visitor: &Visitor, page: &Answer) -> (Self, Answer) {
        let key = between(&page.body, "<code id=\"key\">", "<").pop().unwrap_or_else(|| panic!("no key in {page:?}"));
        let shown = visitor.submit(page, &[("code", &code(&key, 0))]).await;
        let recovery_codes = between(&shown.body, "<li><code>", "<");
        assert_eq!(recovery_codes.len(), 10, "{shown:?}");
        (Self { key, recovery_codes }, visitor.submit(&shown, &[]).await)
    }

    pub async fn enrol(realm: &Realm, visitor: &Visitor) -> Self {
        Self::enrol_at(visitor, &visitor.open(realm.at("/account/totp")).await).await.0
    }

    /// The enrolment has used up the current one.
    pub fn next_code(&self) -> String {
        code(&self.key, 30)
    }

    pub fn recovery_code(&mut self) -> String {
        self.recovery_codes.pop().unwrap()
    }
}

pub fn code(key: &str, seconds_ahead: i64) -> String {
    let now = format!("--now=@{}", clock::now().seconds() + seconds_ahead);
    printed(Command::new("oathtool").args(["--totp", "--base32", &now, key]))
}

pub fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

pub fn between(text: &str, start: &str, end: &str) -> Vec<String> {
    text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap().to_owned()).collect()
}

/// The forms that a page offers, in order.
pub fn steps(page: &Answer) -> Vec<String> {
    let names = between(&page.body, "name=\"step\" value=\"", "\"");
    names.iter().map(|name| name.trim_end_matches(char::is_numeric).trim_end_matches('-').to_owned()).collect()
}

/// A new browser that has given its password, and the page that it then sees.
pub async fn after_password(url: impl AsRef<str>, username: &str) -> (Visitor, Answer) {
    let visitor = Visitor::new();
    let page = visitor.log_in(url, username, PASSWORD).await;
    (visitor, page)
}

pub fn rule(path: &str, methods: &[&str], max_age: Option<Duration>) -> PathRule {
    let audience = Audience { any_user: true, ..Audience::default() };
    PathRule {
        paths: vec![path.into()],
        methods: Vec::new(),
        audience,
        require: Some(Demand::any_of(methods, max_age)),
    }
}

/// Moves all that has been proved into the past, so that no test waits for a clock.
pub async fn age_proofs(realm: &Realm, by: Duration) {
    let store = realm.etcd.store().await;
    for key in store.list("live/sign-ons/").await.unwrap().into_iter().map(|entry| entry.key) {
        while let Some(entry) = store.get(&key).await.unwrap() {
            let mut row: SignOn = stored::decode(&entry.value).unwrap();
            row.proved_ms.values_mut().for_each(|at| *at -= millis(by));
            row.identity_version ^= 1;
            let commit = Commit::default().expect(&key, Some(entry.revision)).put(&key, stored::encode(&row), None);
            if store.commit(commit).await.unwrap().is_some() {
                break;
            }
        }
    }
}
