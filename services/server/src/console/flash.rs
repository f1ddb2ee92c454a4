//! What a change came to, carried in a sealed cookie to the page that follows it.

use std::time::Duration;

use http::header::SET_COOKIE;
use rollcall_pages::redirect;
use rollcall_protocol::client::Refusal;
use rollcall_protocol::ids::SignOnId;
use serde::{Deserialize, Serialize};

use super::desk::Desk;
use super::format::sentence;
use crate::web::{Page, Visit};

const COOKIE: &str = "flash";
const LIFETIME: Duration = Duration::from_secs(30);
/// Browsers drop a cookie of over 4 KiB.
const MAX_TEXT_BYTES: usize = 1000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Flash {
    pub failed: bool,
    pub text: String,
    /// Sets a user's password.
    pub link: String,
}

impl Flash {
    pub(super) fn done(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub(super) fn failed(why: &str) -> Self {
        Self { failed: true, ..Self::done(sentence(why)) }
    }

    /// It may hold a secret, so it is for that sign-on alone.
    pub(super) fn left_for(visit: &Visit, id: SignOnId) -> Option<Self> {
        serde_json::from_slice(visit.cookie(COOKIE)?.strip_prefix(&id.0)?).ok()
    }
}

impl From<Refusal> for Flash {
    fn from(refusal: Refusal) -> Self {
        Self::failed(&refusal.message)
    }
}

impl Desk<'_> {
    /// Redirects, so that reloading the next page repeats nothing.
    pub(super) fn go_on(&self, to: &str, outcome: Result<Flash, Refusal>) -> Page {
        let (mut flash, mut page) = (outcome.unwrap_or_else(Flash::from), redirect(to));
        flash.text.truncate(flash.text.floor_char_boundary(MAX_TEXT_BYTES));
        let value = [&self.live().id.0[..], &serde_json::to_vec(&flash).unwrap_or_default()].concat();
        self.visit.set_cookie(&mut page, COOKIE, &value, Some(LIFETIME));
        page
    }

    pub(super) fn forget_flash(&self, page: &mut Page) {
        page.headers_mut().append(SET_COOKIE, self.visit.realm.cookies.clear(COOKIE));
    }
}
