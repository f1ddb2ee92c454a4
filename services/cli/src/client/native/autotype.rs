//! `rollcall autotype`.

use std::path::{Path, PathBuf};

use rollcall_client::Error;
use rollcall_client::desktop::{Autotype, Owner, Progress};
use rollcall_client::passwords::Passwords;

use super::password::Target;
use super::{account, tell, words};
use crate::client::{Outcome, invalid};

pub(super) const USUAL_KEYS: &str = "{username}{tab}{password}{enter}";

/// Have the agent type your account into a desktop program's login window, once (X11)
///
/// It waits until a window with the title has the focus and belongs to the program. To start the program too, with a
/// tunnel, use `rollcall exec --window`.
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall autotype ledger --program /opt/ledger/client --window 'Log in'")]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// The executable that must own the window
    #[arg(long, value_name = "FILE")]
    program: PathBuf,
    /// A part of the login window's title
    #[arg(long, value_name = "TITLE", value_parser = words)]
    window: String,
    /// What to type
    #[arg(long, value_parser = words, default_value = USUAL_KEYS)]
    keys: String,
    /// A part of the title of the window that says that the password is wrong. By default, a new login window does
    #[arg(long, value_name = "TITLE", value_parser = words)]
    rejected: Option<String>,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let (owner, display) = (Owner::Program(executable(&args.program)?), display()?);
    let (agent, app) = args.target.which.with_app(&args.target.app).await?;
    let (title, keys, rejection) = (args.window, args.keys, args.rejected);
    let order = Autotype { app: app.clone(), account: String::new(), display, title, owner, keys, rejection };
    order.check()?;
    let passwords = Passwords { messenger: &agent, app: &app };
    let account = account::usable(&passwords, args.target.account.as_deref()).await?;
    until_accepted(&passwords, &Autotype { account, ..order }).await
}

/// After a rejection the user is asked for the new password, and the agent watches again.
pub(super) async fn until_accepted(passwords: &Passwords<'_>, order: &Autotype) -> Outcome {
    while passwords.messenger.autotype(order, tell).await? == Progress::Rejected {
        account::usable(passwords, Some(&order.account)).await?;
    }
    Ok(())
}

pub(super) fn display() -> Result<String, Error> {
    let display = std::env::var("DISPLAY").ok().filter(|display| !display.is_empty());
    display.ok_or_else(|| invalid("DISPLAY is not set; typing into a window needs X11"))
}

fn executable(path: &Path) -> Result<PathBuf, Error> {
    let found = path.canonicalize().ok().filter(|path| path.is_file());
    found
        .ok_or_else(|| invalid(format!("{} is not a file; give --program the executable's whole path", path.display())))
}
