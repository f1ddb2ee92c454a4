//! The realm's denial page, and the audit events of what policies deny or would deny.

use http::StatusCode;
use rollcall_identity::User;
use rollcall_pages::{Notice, t};
use rollcall_policy::{Cause, Why};
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_protocol::settings::AppSettings;
use rollcall_telemetry::audit::{Event, Kind, Outcome};
use rollcall_telemetry::policy;

use super::{Page, Visit};
use crate::audit::Verdict;
use crate::sign_ons::Live;

impl Visit {
    /// Audits the denial too. The page names the event, and only the event names the rule.
    pub(super) fn no_access(
        &self,
        id: &AppId,
        app: &AppSettings,
        sign_on: SignOnId,
        user: &User,
        cause: Option<Cause>,
    ) -> Page {
        let is_error = matches!(cause, Some(Cause { why: Why::Failed(_), .. }));
        if is_error {
            policy::count_error(self.realm.settings().id.as_str(), id.as_str());
        }
        let event = Event {
            user: user.username.clone(),
            subject: user.subject.clone(),
            app: id.to_string(),
            address: self.address.to_string(),
            sign_on: sign_on.to_string(),
            rule: cause.map(|cause| cause.to_string()).unwrap_or_default(),
            ..Verdict(Outcome::Denied, if is_error { "policy-error" } else { "forbidden" }).event(Kind::Denial, "enter")
        };
        let why = t!(
            "You are logged in as {user}, who has no access to {app}. Ask its owner.",
            user = user.username,
            app = app.display_name
        );
        let notice =
            Notice::new(StatusCode::FORBIDDEN, "No access").text(why).text(t!("Reference: {id}", id = event.id));
        self.server.audit(event);
        self.show(notice.link("Go to your apps", "/"))
    }

    /// For an entry that was allowed.
    pub(super) fn note_dry_run(&self, live: &Live, app: &AppId, path: &str) {
        let Some(cause) = live.dry_run_page(app.as_str(), path, self.address) else { return };
        let realm = self.realm.settings().id.as_str();
        if self.server.dry_runs.note(realm, app.as_str(), &live.user.subject, &cause.rule) {
            let event = live.event(Kind::DryRun, "enter", Verdict(Outcome::Denied, cause.why.code()), self.address);
            self.server.audit(Event {
                app: app.to_string(),
                detail: path.to_owned(),
                rule: cause.to_string(),
                ..event
            });
        }
    }
}
