//! The proof that a request comes from one of the realm's administrators.

use rollcall_protocol::client::{Refusal, Selection};
use rollcall_store::Commit;

use super::denied;
use crate::server::{Failure, Server};
use crate::sign_ons::{Live, SPENT_FOR, spend};

/// The most that one request lists or changes. The reply says if there are more.
pub(super) const PAGE: usize = 1000;

pub(crate) struct Admin<'a> {
    pub(super) server: &'a Server,
    pub(super) live: Live,
}

impl<'a> Admin<'a> {
    /// For a browser, whose forms have their own defence against forgery.
    pub(crate) fn of(server: &'a Server, live: Live) -> Result<Self, Refusal> {
        let (settings, user) = (live.realm.settings(), &live.user);
        if !settings.admins.admits(&user.username, &user.groups) {
            return Err(denied(format!(
                "{} is not an administrator of this realm; see its spec.admins",
                user.username
            )));
        }
        if let Some(demand) = live.unmet_demand(None) {
            return Err(denied(format!("this realm needs {demand}; run rollcall open, and give it in the browser")));
        }
        Ok(Self { server, live })
    }

    /// For a client, whose request must be no replay.
    pub(super) async fn new(server: &'a Server, live: Live, nonce: &[u8]) -> Result<Self, Refusal> {
        let Self { live, .. } = Self::of(server, live)?;
        spend_nonce(server, &live, nonce).await?;
        server.view.catch_up().await.map_err(Failure::from)?;
        Ok(Self { server, live })
    }

    pub(crate) fn live(&self) -> &Live {
        &self.live
    }
}

/// Fails for a request that any replica has seen before.
pub(super) async fn spend_nonce(server: &Server, live: &Live, nonce: &[u8]) -> Result<(), Refusal> {
    // By then the counter has moved on too far, or the sign-on has ended.
    let remember_for = SPENT_FOR + live.realm.settings().sessions.check_in_timeout * 4;
    let once = spend(Commit::default(), &[&live.id.0, nonce].concat(), remember_for);
    server.writer.commit(once).await.map_err(Failure::from)?.ok_or(Failure::Spent)?;
    Ok(())
}

pub(super) fn names_user(selection: &Selection, username: &str, subject: &str) -> bool {
    selection.user.is_empty() || selection.user == subject || selection.user.to_lowercase() == username.to_lowercase()
}
