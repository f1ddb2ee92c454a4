//! Entering apps: a sign-on gets a pass for each, which puts it on that app's allow-list.

use rollcall_policy::{Cause, Decision, Why};
use rollcall_protocol::control::Position;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use crate::rules;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

impl Server {
    pub(crate) async fn enter(
        &self,
        id: SignOnId,
        app: &AppId,
        ticket: Option<&[u8]>,
    ) -> Result<(Live, PassId, Position), Failure> {
        self.claim_account(id, app).await?;
        let (live, pass) = self.edit(id, ticket, |live| self.give_pass(live, app, true)).await?;
        let position = self.position_at(live.revision);
        Ok((live, pass, position))
    }

    /// The same at another app's wish, which does not show that the user is still there.
    pub(crate) async fn enter_unattended(&self, id: SignOnId, app: &AppId) -> Result<PassId, Failure> {
        self.claim_account(id, app).await?;
        Ok(self.edit(id, None, |live| self.give_pass(live, app, false)).await?.1)
    }

    /// The same for a sign-on that this very request has read from the store. If it is inside already and has just
    /// checked in, that read is all it takes.
    pub(crate) async fn enter_as_read(&self, live: &mut Live, app: &AppId) -> Result<PassId, Failure> {
        self.claim_account(live.id, app).await?;
        let is_due = Timestamp(live.row.checked_in_ms) + live.realm.activity_interval() <= clock::now();
        let stored = live.row.clone();
        if let Ok(pass) = self.give_pass(live, app, is_due)
            && live.row == stored
        {
            return Ok(pass);
        }
        live.row = stored;
        let (entered, pass) = self.edit(live.id, None, |live| self.give_pass(live, app, true)).await?;
        *live = entered;
        Ok(pass)
    }

    fn give_pass(&self, live: &mut Live, app: &AppId, is_check_in: bool) -> Result<PassId, Failure> {
        if let Some(used) = live.row.credential.as_ref().filter(|used| used.app != app.as_str()) {
            return Err(Failure::Denied(format!("this credential is good in {} alone", used.app)));
        }
        match live.may_open(app.as_str()) {
            Decision::Allowed { .. } => {}
            Decision::StepUp(Cause { why: Why::Needs(demand), .. }) => {
                return Err(Failure::Denied(format!("{app} needs {demand}")));
            }
            _ => return Err(Failure::Denied(format!("{} has no access to {app}; ask its owner", live.user.username))),
        }
        self.hold_account(live, app)?;
        if is_check_in && rules::is_browser(&live.row) {
            rules::check_in(&mut live.row, &live.realm.settings().sessions, clock::now());
        }
        let pass = live.row.passes.entry(app.to_string()).or_insert_with(|| PassId::random().to_vec());
        PassId::from_bytes(pass).ok_or(Failure::Ended)
    }
}
