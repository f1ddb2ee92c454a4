//! A username and a password.

use std::time::Duration;

use askama::Template;
use async_trait::async_trait;
use rollcall_pages::t;
use rollcall_protocol::crypto;
use rollcall_protocol::methods::PASSWORD;

use super::{Form, Judgement, Method, Offer, Proved, Step};
use crate::server::Failure;
use crate::throttle::{Guess, Guesser};
use crate::web::Fields;

const KNOWN_BROWSER_COOKIE: &str = "known";
const KNOWN_BROWSER_LIFETIME: Duration = Duration::from_secs(180 * 24 * 3600);
const MAX_USERNAME_SHOWN: usize = 256;

pub(super) struct Password;

#[derive(Template)]
#[template(path = "methods/password.html")]
struct Inputs<'a> {
    username: &'a str,
    was_refused: bool,
}

#[async_trait]
impl Method for Password {
    async fn offer(&self, step: &Step<'_>) -> Result<Offer, Failure> {
        let typed =
            step.refused.map(|form| form.get("username").trim()).filter(|name| name.len() <= MAX_USERNAME_SHOWN);
        let username = typed.or(step.user.map(|user| user.username.as_str())).unwrap_or_default();
        Form::new(&Inputs { username, was_refused: step.refused.is_some() }).map(Offer::Form)
    }

    async fn judge(&self, &Step { visit, .. }: &Step<'_>, form: &Fields) -> Result<Judgement, Failure> {
        let (realm, username) = (&visit.realm, form.get("username").trim());
        let account = realm.directory.account_key(username);
        let known_browser =
            visit.cookie(KNOWN_BROWSER_COOKIE).filter(|known| known.get(16..) == Some(account.as_bytes()));
        let guesser = Guesser { account: &account, address: visit.address, known_browser };
        Ok(match visit.server.guess(realm, guesser, username, form.get("password")).await? {
            Guess::Right(user) => {
                let mut proved = Proved::new(user, PASSWORD);
                let known = [&crypto::random::<16>(), account.as_bytes()].concat();
                proved.cookie = Some((KNOWN_BROWSER_COOKIE, known, KNOWN_BROWSER_LIFETIME));
                Judgement::Proved(proved)
            }
            Guess::Wrong => {
                // People type passwords in place of their name, so it is recorded only if it is a user's.
                let user = realm.user_called(username).await;
                let reason = if user.is_some() { "wrong-password" } else { "unknown-user" };
                Judgement::refused(reason, "The username or password is wrong.", user.as_ref())
            }
            Guess::Throttled { retry_in } => Judgement::Throttled { retry_in },
        })
    }
}
