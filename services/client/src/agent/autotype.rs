//! Watching for a login window, for as long as the command that asked stays connected.

use std::time::Duration;

use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use tokio::io::{AsyncReadExt, AsyncWrite};
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep};

use super::State;
use crate::desktop::{Autotype, Desktop, Progress, Window, X11};
use crate::messages::send;
use crate::passwords::{Account, Messenger, Passwords};
use crate::platform::{self, LocalStream};
use crate::{Error, handle};

/// Also how long a window must have had the focus, so that it has put its cursor in the first field.
const POLL: Duration = Duration::from_millis(200);
const REJECTION_WAIT: Duration = Duration::from_secs(20);

impl Messenger for State {
    async fn deliver(&self, action: Action) -> Result<Outcome, Error> {
        self.call(action).await
    }
}

struct Watch<'a, W> {
    order: &'a Autotype,
    passwords: Passwords<'a, State>,
    command: W,
    told: Option<Progress>,
    account: Option<Account>,
}

pub(super) async fn serve(state: &State, order: &Autotype, stream: &mut LocalStream) -> Result<(), Error> {
    let ((mut from_command, command), passwords) = (stream.split(), Passwords { messenger: state, app: &order.app });
    let mut watch = Watch { order, passwords, command, told: None, account: None };
    let mut outcome = tokio::select! {
        outcome = watch.run() => outcome,
        _ = from_command.read_u8() => Ok(Progress::Finished),
        reason = state.ended.wait() => Err(handle::ended(&state.record, reason)),
    };
    if let Some(account) = &watch.account {
        let was_rejected = matches!(outcome, Ok(Progress::Rejected));
        let settled = watch.passwords.settle(account, was_rejected.then_some(false)).await;
        if was_rejected {
            outcome = settled.and(outcome);
        }
    }
    send(&mut watch.command, &outcome).await
}

impl<W: AsyncWrite + Unpin> Watch<'_, W> {
    async fn run(&mut self) -> Result<Progress, Error> {
        let order = self.order;
        order.check()?;
        let mut desktop = block_in_place(|| X11::connect(&order.display))?;
        self.tell(Progress::Watching).await?;
        let login = self.log_in(&mut desktop).await?;
        self.tell(Progress::Typed).await?;
        let give_up = Instant::now() + REJECTION_WAIT;
        while Instant::now() < give_up && login.process.and_then(platform::program_of).is_some() {
            if block_in_place(|| desktop.focused())?.is_some_and(|now| order.shows_rejection(&login, &now)) {
                return Ok(Progress::Rejected);
            }
            sleep(POLL).await;
        }
        Ok(Progress::Finished)
    }

    /// The password is fetched only once the right window is ready for it.
    async fn log_in(&mut self, desktop: &mut impl Desktop) -> Result<Window, Error> {
        let (order, mut before) = (self.order, None);
        loop {
            sleep(POLL).await;
            let now = block_in_place(|| desktop.focused())?;
            let is_steady = std::mem::replace(&mut before, now.clone()) == now;
            let Some(window) = now.filter(|window| is_steady && window.is_titled(&order.title)) else { continue };
            if !order.owner.owns(&window) {
                self.tell(Progress::LookAlike(window.process.and_then(platform::program_of))).await?;
                continue;
            }
            let mut hindrance = block_in_place(|| desktop.hindrance(&window))?;
            if hindrance.is_none() {
                if self.account.is_none() {
                    self.account = Some(self.passwords.take(&order.account, true).await?);
                }
                let Some(account) = self.account.as_ref().filter(|_| order.owner.owns(&window)) else { continue };
                let text = order.text(&account.username, account.password.expose());
                hindrance = block_in_place(|| desktop.type_into(&window, text.expose()))?;
            }
            match hindrance {
                Some(hindrance) => self.tell(Progress::Hindered(hindrance)).await?,
                None => return Ok(window),
            }
        }
    }

    async fn tell(&mut self, progress: Progress) -> Result<(), Error> {
        if self.told.replace(progress.clone()).as_ref() == Some(&progress) {
            return Ok(());
        }
        send(&mut self.command, &Ok::<_, Error>(progress)).await
    }
}
