//! The identity token: a signed word to one app, through its filter, of who a user is.

mod content;

use rollcall_protocol::control::Assertion;
use rollcall_protocol::ids::{AppId, PassId};
use rollcall_protocol::settings::AssertionSettings;
use rollcall_protocol::time::{Timestamp, millis};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::Outcome;

pub(crate) use self::content::Content;
use crate::audit::Verdict;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

impl Server {
    /// For a sign-on that holds this pass for the app.
    pub(crate) async fn issue_assertion(&self, live: Live, app: AppId, pass: PassId) -> Result<Assertion, Failure> {
        let (id, row, audience) = (live.id, live.row.clone(), app.clone());
        // RSA and XML are kept off the threads that serve.
        let issued = tokio::task::spawn_blocking(move || issue(&live, &audience, pass)).await;
        let issued = issued.map_err(|error| Failure::Unavailable(error.to_string())).flatten();
        let verdict = match &issued {
            Ok(assertion) if assertion.token.is_empty() => Verdict(Outcome::Error, "too-large"),
            other => Verdict::of(other),
        };
        self.learning.instruments.token(&app, verdict.0);
        self.note_use("identity-token", Some(id), Some(&row), verdict, |event| event.app = app.to_string());
        issued
    }
}

fn issue(live: &Live, app: &AppId, pass: PassId) -> Result<Assertion, Failure> {
    // The filter is a moment behind the settings, and asks again.
    let unwanted = || Failure::Unavailable(format!("{app} no longer asks for an identity token"));
    let (_, about) = live.realm.app(app.as_str()).ok_or_else(unwanted)?;
    let settings = about.filter.as_ref().and_then(|filter| filter.assertion).ok_or_else(unwanted)?;
    let AssertionSettings { format, lifetime, max_bytes } = settings;
    let mut content = Content::new(live, app, about, pass, lifetime, clock::now());
    let mut token = content.signed(format)?;
    if token.len() > max_bytes {
        content.omit_unnamed_groups();
        token = Some(content.signed(format)?).filter(|token| token.len() <= max_bytes).unwrap_or_default();
    }
    // Both formats state whole seconds.
    let expires = Timestamp::from_seconds((content.now + lifetime).seconds());
    Ok(Assertion { token, valid_for_ms: millis(expires.since(content.now)) })
}
