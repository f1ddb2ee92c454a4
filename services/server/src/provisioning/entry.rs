//! What accounts mean for a sign-on: which one a pass is for, and when a user must wait. No app is called here.

use http::StatusCode;
use http::header::{HeaderValue, REFRESH};
use rollcall_identity::User;
use rollcall_pages::{Notice, t};
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::stored::{HeldAccount, SignOn};
use rollcall_provisioning::{Obstacle, Planner, Register, Slot, Standing, account_of, claims_names, is_ready};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use crate::audit::Verdict;
use crate::health::READY_WITHIN;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::web::{Page, Visit};

const LOOK_AGAIN_SECONDS: u32 = 3;

/// What keeps a user who has access out of an app.
pub(crate) enum Bar {
    Obstacle(Obstacle),
    Unacknowledged,
}

impl Server {
    /// Writes the user's name in the app down as theirs, unless it is already.
    pub(crate) async fn claim_account(&self, id: SignOnId, app_id: &AppId) -> Result<(), Failure> {
        // A view that lacks a link would give out the wrong name.
        if !self.knows_accounts() {
            self.view.catch_up().await?;
        }
        if !self.realm().settings().apps.get(app_id).is_some_and(claims_names) {
            return Ok(());
        }
        let Live { realm, user, .. } = &self.live(id).await?;
        let Some(app) = realm.settings().apps.get(app_id).filter(|_| realm.admits(app_id.as_str(), user)) else {
            return Ok(());
        };
        let claim = |register: &Register| {
            let held = account_of(app, register, user).ok().flatten();
            let planner = Planner { app, register, now: clock::now() };
            let edits = held
                .filter(|held| register.named(&held.name).is_none())
                .and_then(|_| planner.plan(&user.subject, Standing::Entitled(user)).ok());
            (edits.unwrap_or_default(), ())
        };
        self.edit_accounts(app_id, claim).await
    }

    /// Notes in the row which account its pass for the app is for.
    pub(crate) fn hold_account(&self, live: &mut Live, app_id: &AppId) -> Result<(), Failure> {
        let Some(app) = live.realm.settings().apps.get(app_id) else { return Ok(()) };
        let is_inside = live.row.passes.contains_key(app_id.as_str());
        let held = self.view.read(|table| {
            let register = table.accounts.of(app_id.as_str());
            let held = admit(app, register, &live.user, is_inside)?;
            let is_unclaimed = |held: &HeldAccount| claims_names(app) && register.named(&held.name).is_none();
            if !is_inside && held.as_ref().is_some_and(is_unclaimed) {
                Err(Bar::Obstacle(Obstacle::Full))
            } else {
                Ok(held)
            }
        });
        let held = held.map_err(|bar| match bar {
            Bar::Obstacle(why) => Failure::Denied(format!("{} has no account in {app_id}: {why}", live.user.username)),
            Bar::Unacknowledged => {
                Failure::Denied(format!("your account in {app_id} is being set up; try again shortly"))
            }
        })?;
        live.row.accounts.remove(app_id.as_str());
        live.row.accounts.extend(held.map(|held| (app_id.to_string(), held)));
        Ok(())
    }

    /// Roles follow the user. A pass is for one account, so it goes when that is no longer theirs.
    pub(crate) fn conform_accounts(&self, realm: &Realm, row: &mut SignOn, user: &User) {
        if row.passes.is_empty() {
            return row.accounts.clear();
        }
        if !self.knows_accounts() {
            return;
        }
        let before = std::mem::take(&mut row.accounts);
        let slot = |held: Option<&HeldAccount>| Slot::of(held.map_or(&user.username, |held| &held.name));
        self.view.read(|table| {
            row.passes.retain(|id, _| {
                let Some(app) = realm.settings().apps.get(id.as_str()) else { return true };
                let Ok(held) = account_of(app, table.accounts.of(id), user) else { return false };
                let is_same = held.as_ref() == before.get(id) || slot(held.as_ref()) == slot(before.get(id));
                row.accounts.extend(held.filter(|_| is_same).map(|held| (id.clone(), held)));
                is_same
            });
        });
    }

    /// The name that the app knows the user by, or would.
    pub(crate) fn account_name(&self, id: &AppId, app: &AppSettings, user: &User) -> Option<String> {
        let held = self.view.read(|table| account_of(app, table.accounts.of(id.as_str()), user)).ok()?;
        Some(held.map_or_else(|| user.username.clone(), |held| held.name))
    }

    fn knows_accounts(&self) -> bool {
        self.view.progress().age_within(READY_WITHIN).is_some()
    }
}

impl Visit {
    pub(crate) fn account_bar(&self, id: &AppId, app: &AppSettings, sign_on: SignOnId, user: &User) -> Option<Bar> {
        self.server.view.read(|table| {
            let is_inside = table.row(sign_on).is_some_and(|row| row.sign_on.passes.contains_key(id.as_str()));
            admit(app, table.accounts.of(id.as_str()), user, is_inside).err()
        })
    }

    /// `again` is an address on the realm whose GET looks again. A denial is audited too.
    pub(crate) fn barred(&self, bar: &Bar, id: &AppId, app: &AppSettings, user: &User, again: &str) -> Page {
        let name = &app.display_name;
        let Bar::Obstacle(why) = bar else {
            let text = t!("{app} is preparing your account. This page goes on by itself when it is ready.", app = name);
            let mut page = self
                .show(Notice::new(StatusCode::ACCEPTED, "Setting up your account").text(text).link("Check now", again));
            let refresh = HeaderValue::try_from(format!("{LOOK_AGAIN_SECONDS}; url={again}"));
            page.headers_mut().extend(refresh.ok().map(|refresh| (REFRESH, refresh)));
            return page;
        };
        self.server.audit(Event {
            user: user.username.clone(),
            subject: user.subject.clone(),
            app: id.to_string(),
            address: self.address.to_string(),
            detail: why.to_string(),
            ..Verdict(Outcome::Denied, "no-account").event(Kind::Denial, "enter")
        });
        let user = &user.username;
        let text = t!(
            "You are logged in as {user}, who has no account in {app}. Ask an administrator.",
            user = user,
            app = name
        );
        self.show(Notice::new(StatusCode::FORBIDDEN, "No account").text(text).link("Go to your apps", "/"))
    }
}

/// Whoever is inside already is not held up again.
fn admit(app: &AppSettings, register: &Register, user: &User, is_inside: bool) -> Result<Option<HeldAccount>, Bar> {
    let held = account_of(app, register, user).map_err(Bar::Obstacle)?;
    let must_be_ready = !is_inside && app.provisioning.as_ref().is_some_and(|it| it.hold_logins);
    match held {
        Some(held) if must_be_ready && !register.named(&held.name).is_some_and(is_ready) => Err(Bar::Unacknowledged),
        held => Ok(held),
    }
}
