//! Getting the user as far as an account that can be released: any step-up, a choice, a first or a new password.

use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::time::Duration;

use rollcall_client::passwords::Passwords;
use rollcall_client::program::OwnTerminal;
use rollcall_client::{Error, Kind, platform};
use rollcall_protocol::client::{NativeAccount, NativeReply};
use rollcall_protocol::crypto::SecretText;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep};

use super::tell;
use crate::client::{invalid, printable, secrets};

const STEP_UP_WAIT: Duration = Duration::from_secs(300);
const STEP_UP_POLL: Duration = Duration::from_secs(1);
const MAX_ANSWER_BYTES: u64 = 4096;

pub(super) fn can_ask() -> bool {
    io::stderr().is_terminal()
}

/// Describes the app's login, once the user has given any factor that the app needs.
pub(super) async fn step_up(passwords: &Passwords<'_>) -> Result<NativeReply, Error> {
    let (app, agent, stored) = (passwords.app, passwords.messenger, passwords.describe().await?);
    if stored.demand.is_empty() {
        return Ok(stored);
    }
    let needs = format!("{app} needs {}", stored.demand);
    let refused = Error::new(Kind::Refused, format!("{needs}; run rollcall open {app}, and give it in the browser"));
    if platform::has_browser() && platform::open_browser(&agent.browser_link(Some(app), true).await?) {
        tell(format_args!("{needs}; go on in your browser"));
    } else if can_ask() {
        let link = agent.browser_link(Some(app), false).await?;
        tell(format_args!("{needs}; open this link within a minute, and give it to nobody: {link}"));
    } else {
        return Err(refused);
    }
    let give_up = Instant::now() + STEP_UP_WAIT;
    while Instant::now() < give_up {
        sleep(STEP_UP_POLL).await;
        let stored = passwords.describe().await?;
        if stored.demand.is_empty() {
            return Ok(stored);
        }
    }
    Err(refused)
}

/// As [`step_up`], for commands that make no sense without a stored login.
pub(super) async fn native_login(passwords: &Passwords<'_>) -> Result<NativeReply, Error> {
    let stored = step_up(passwords).await?;
    let lacking =
        || invalid(format!("{} keeps no accounts for programs; its filter.login.mode is not Native", passwords.app));
    stored.has_login.then_some(stored).ok_or_else(lacking)
}

/// The name of an account with a password that is not known to be wrong.
pub(super) async fn usable(passwords: &Passwords<'_>, wanted: Option<&str>) -> Result<String, Error> {
    let (app, stored) = (passwords.app, native_login(passwords).await?);
    let name = choose(app, &stored.accounts, wanted).await?;
    let (lack, flag) = match (&name, stored.accounts.iter().find(|account| Some(&account.username) == name.as_ref())) {
        (_, Some(account)) if !account.rejected => return Ok(account.username.clone()),
        (Some(name), Some(_)) => (format!("{app} rejected the password of {name}"), name.as_str()),
        (Some(name), None) => (format!("you have no account {name} stored for {app}"), name.as_str()),
        (None, _) => (format!("you have no account stored for {app}"), "NAME"),
    };
    if stored.admins_only {
        return Err(Error::new(Kind::Refused, format!("{lack}; ask an administrator")));
    }
    if !can_ask() {
        return Err(Error::new(Kind::Refused, format!("{lack}; run rollcall password set {app} --account {flag}")));
    }
    tell(lack);
    let name = match name {
        Some(name) => name,
        None => ask_name(passwords).await?,
    };
    passwords.save(&name, &ask_password(app, &name).await?).await?;
    Ok(name)
}

/// `None` if there is none to choose from.
pub(super) async fn choose(
    app: &str,
    accounts: &[NativeAccount],
    wanted: Option<&str>,
) -> Result<Option<String>, Error> {
    let names: Vec<_> = accounts.iter().map(|account| account.username.clone()).collect();
    if wanted.is_some() || names.len() < 2 {
        return Ok(wanted.map(|name| name.trim().to_owned()).or(names.first().cloned()));
    }
    let unchosen =
        || invalid(format!("you have several accounts in {app} ({}); name one with --account", names.join(", ")));
    if !can_ask() {
        return Err(unchosen());
    }
    let list: String =
        names.iter().zip(1..).map(|(name, number)| format!("  {number}  {}\n", printable(name))).collect();
    let answer = ask_line(format!("{list}Which account in {}? ", printable(&app))).await?;
    let by_number = || names.get(answer.parse::<usize>().ok()?.checked_sub(1)?);
    names.iter().find(|name| **name == answer).or_else(by_number).cloned().map(Some).ok_or_else(unchosen)
}

pub(super) async fn ask_name(passwords: &Passwords<'_>) -> Result<String, Error> {
    let own = &passwords.messenger.record.user;
    let answer = ask_line(printable(&format!("Your username in {} [{own}]: ", passwords.app))).await?;
    Ok(if answer.is_empty() { own.clone() } else { answer })
}

pub(super) async fn ask_password(app: &str, name: &str) -> Result<SecretText, Error> {
    // If the question is given up, this turns the echo on again.
    let _terminal = OwnTerminal::open().map_err(unanswered)?;
    let prompt = format!("Password of {name} in {app}");
    spawn_blocking(move || secrets::pin(None, &prompt)).await.map_err(unanswered)?.map_err(unanswered)
}

async fn ask_line(question: String) -> Result<String, Error> {
    let ask = move || -> io::Result<String> {
        let (terminal, mut answer) = (OwnTerminal::open()?, String::new());
        (&terminal.file).write_all(question.as_bytes())?;
        if BufReader::new((&terminal.file).take(MAX_ANSWER_BYTES)).read_line(&mut answer)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(answer.trim().to_owned())
    };
    spawn_blocking(ask).await.map_err(unanswered)?.map_err(unanswered)
}

fn unanswered<Cause>(_: Cause) -> Error {
    invalid("no answer was given; in a script, use rollcall password set with --account and --password-file")
}
