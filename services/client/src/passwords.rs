//! The user's own accounts in an app whose login is Native.

use std::time::Duration;

use rollcall_protocol::client::native_request::Action;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::{NativeReply, NativeRequest, NativeTrial, request};
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::vault::{TRIAL_LASTS, Withheld};
use tokio::time::{Instant, sleep};

use crate::{Agent, Error, Kind};

const TRIAL_POLL: Duration = Duration::from_millis(500);

/// A way to the realm: the agent's own, or a command's through the agent.
pub trait Messenger: Sync {
    fn deliver(&self, action: request::Action) -> impl Future<Output = Result<Outcome, Error>> + Send;
}

impl Messenger for Agent {
    async fn deliver(&self, action: request::Action) -> Result<Outcome, Error> {
        self.administer(action).await
    }
}

pub struct Passwords<'a, M = Agent> {
    pub messenger: &'a M,
    pub app: &'a str,
}

/// An account, as released for one use.
pub struct Account {
    pub username: String,
    pub password: SecretText,
    trial: NativeTrial,
}

impl<M: Messenger> Passwords<'_, M> {
    pub async fn describe(&self) -> Result<NativeReply, Error> {
        self.ask("", None).await
    }

    pub async fn save(&self, username: &str, password: &SecretText) -> Result<(), Error> {
        self.ask(username, Some(Action::Save(password.expose().to_owned()))).await.map(drop)
    }

    pub async fn forget(&self, username: &str) -> Result<(), Error> {
        self.ask(username, Some(Action::Forget(true))).await.map(drop)
    }

    /// Waits while somebody else tries the password.
    pub async fn take(&self, username: &str, will_settle: bool) -> Result<Account, Error> {
        let give_up = Instant::now() + TRIAL_LASTS * 2;
        while Instant::now() < give_up {
            if let Some(released) = self.ask(username, Some(Action::Take(will_settle))).await?.released {
                let (password, trial) = (released.password.into(), released.trial.unwrap_or_default());
                return Ok(Account { username: username.to_owned(), password, trial });
            }
            sleep(TRIAL_POLL).await;
        }
        Err(Error::new(Kind::Unreachable, Withheld::OnTrial))
    }

    /// Tells the realm what the app said, if that is known, and lets others have their turn.
    pub async fn settle(&self, account: &Account, accepted: Option<bool>) -> Result<(), Error> {
        let trial = NativeTrial { accepted, ..account.trial.clone() };
        self.ask(&account.username, Some(Action::Settle(trial))).await.map(drop)
    }

    async fn ask(&self, account: &str, action: Option<Action>) -> Result<NativeReply, Error> {
        let asked = NativeRequest { app: self.app.to_owned(), account: account.to_owned(), action };
        match self.messenger.deliver(request::Action::Native(asked)).await? {
            Outcome::Native(reply) => Ok(reply),
            _ => Err(Error::unexpected_answer()),
        }
    }
}
