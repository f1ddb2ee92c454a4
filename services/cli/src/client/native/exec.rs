//! `rollcall exec`.

use std::convert::Infallible;
use std::ffi::OsString;
use std::future::pending;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use rollcall_client::Error;
use rollcall_client::desktop::{Autotype, Owner};
use rollcall_client::passwords::{Account, Passwords};
use rollcall_client::program::{self, Ending, FileFormat, Handover, Signals, Way};
use rollcall_client::tunnels::Route;
use rollcall_runtime::listen::bind;

use super::password::Target;
use super::{account, autotype, tell, words};
use crate::client::connect::loopback_address;
use crate::client::invalid;

/// How long a running program keeps others from a password that has never worked.
const TRIAL: Duration = Duration::from_secs(10);

/// Run a program with a tunnel to an app, and with your stored password for it
///
/// PostgreSQL's programs need no flags. For others, write {host}, {port}, {username} and {file} in the arguments, and
/// say how the program takes a password. The exit code is the program's, and the tunnel ends with it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rollcall exec db -- psql reports
  rollcall exec shop --file mysql -- mariadb --defaults-file={file}
  rollcall exec cache --env REDISCLI_AUTH -- redis-cli -p {port}
  rollcall exec router --prompt password: -- ssh -o HostKeyAlias=router -p {port} {username}@{host}
  rollcall exec lab --window 'VNC authentication' --keys '{password}{enter}' -- xtigervncviewer {host}::{port}")]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// Put the password in this environment variable
    #[arg(long, group = "way", value_name = "NAME", value_parser = variable)]
    env: Option<String>,
    /// Put it in a private file in memory, whose path is {file}
    #[arg(long, group = "way", value_name = "FORMAT", value_enum)]
    file: Option<Format>,
    /// Give it at the program's prompt that holds this text
    #[arg(long, group = "way", value_name = "TEXT", value_parser = words)]
    prompt: Option<String>,
    /// Have the agent type it into the program's window whose title holds this text (X11)
    #[arg(long, group = "way", value_name = "TITLE", value_parser = words)]
    window: Option<String>,
    /// With --window: what to type [default: {username}{tab}{password}{enter}]
    #[arg(long, requires = "window", value_parser = words)]
    keys: Option<String>,
    /// Words by which the program says that the password is wrong. With --window, those of a window's title
    #[arg(long, value_name = "TEXT", value_parser = words)]
    rejected: Option<String>,
    /// The tunnel's port, or loopback address and port. By default a free one
    #[arg(long, value_name = "ADDRESS", value_parser = loopback_address)]
    listen: Option<SocketAddr>,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The password alone
    Plain,
    /// PostgreSQL's. PGPASSFILE, PGHOST, PGPORT and PGUSER are set too
    Pgpass,
    /// An option file of MariaDB and MySQL, with the tunnel's address
    Mysql,
}

#[derive(clap::Args)]
pub(crate) struct OnTerminal {
    terminal: String,
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

struct Job<'a> {
    passwords: Passwords<'a>,
    route: Route,
    handover: Handover,
    /// Its owner is set once the program runs.
    typing: Option<Autotype>,
}

/// Returns the program's exit code.
pub(crate) async fn run(args: Args) -> Result<u8, Error> {
    let (agent, app) = args.target.which.with_app(&args.target.app).await?;
    let passwords = Passwords { messenger: &agent, app: &app };
    let has_login = account::step_up(&passwords).await?.has_login;
    let route = Route::find(agent.clone(), app.clone()).await?;
    let listener = bind(args.listen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into()))?;
    let mut handover =
        Handover { command: args.command.clone(), way: None, rejection: None, tunnel: listener.local_addr()? };
    let mut typing = None;
    if !has_login {
        if args.way().is_some() || args.window.is_some() {
            tell(format_args!("{app} keeps no accounts for programs, so this one gets no password"));
        }
    } else if let Some(title) = &args.window {
        typing = Some(args.typing(&app, title)?);
    } else {
        (handover.way, handover.rejection) = (args.way(), args.rejected.clone());
        if !handover.complete() {
            return Err(invalid("say how this program takes a password, with --env, --file, --prompt or --window"));
        }
    }
    handover.check(has_login)?;
    let name = if has_login { Some(account::usable(&passwords, args.target.account.as_deref()).await?) } else { None };
    let job = Job { passwords, route, handover, typing };
    job.route.serve_during(listener, tell, job.run(name.as_deref())).await
}

pub(crate) fn on_terminal(args: &OnTerminal) -> u8 {
    let not_run = program::run_on_terminal(&args.terminal, &args.command);
    tell(&not_run);
    not_run.code()
}

impl Args {
    fn way(&self) -> Option<Way> {
        let file = self.file.map(|format| match format {
            Format::Plain => FileFormat::Plain,
            Format::Pgpass => FileFormat::Pgpass,
            Format::Mysql => FileFormat::Mysql,
        });
        self.env.clone().map(Way::Environment).or(file.map(Way::File)).or(self.prompt.clone().map(Way::Prompt))
    }

    fn typing(&self, app: &str, title: &str) -> Result<Autotype, Error> {
        let order = Autotype {
            app: app.to_owned(),
            account: String::new(),
            display: autotype::display()?,
            title: title.to_owned(),
            owner: Owner::Family(0),
            keys: self.keys.clone().unwrap_or_else(|| autotype::USUAL_KEYS.to_owned()),
            rejection: self.rejected.clone(),
        };
        order.check().map(|()| order)
    }
}

impl Job<'_> {
    /// Runs the program, and again for each new password that the user enters after a rejection.
    async fn run(&self, name: Option<&str>) -> Result<u8, Error> {
        let Some(name) = name.filter(|_| self.typing.is_none()) else {
            return Ok(self.run_once(name, None, &mut Signals::catch()?).await?.code);
        };
        let take = || self.passwords.take(name, self.handover.notices_rejection());
        let mut taken = take().await?;
        let mut signals = Signals::catch()?;
        loop {
            let ending = self.run_once(Some(name), Some(&taken), &mut signals).await?;
            if !ending.was_rejected {
                return Ok(ending.code);
            }
            if account::can_ask() {
                tell("the login failed; give a new password and the program is run again, or press Ctrl-C");
            }
            let renewed = async {
                account::usable(&self.passwords, Some(name)).await?;
                take().await
            };
            match signals.unless_stopped(renewed).await.map(|renewed| renewed.map_err(tell)) {
                Some(Ok(renewed)) => taken = renewed,
                _ => return Ok(ending.code.max(1)),
            }
        }
    }

    /// A rejection in what it returns is one that the realm has been told of.
    async fn run_once(
        &self,
        name: Option<&str>,
        taken: Option<&Account>,
        signals: &mut Signals,
    ) -> Result<Ending, Error> {
        let (connections, on_trial) = (self.route.connections(), taken.filter(|_| self.handover.notices_rejection()));
        let ending = async {
            match program::start(&self.handover, name, taken.map(|account| &account.password))? {
                Ok(running) => tokio::select! {
                    never = self.meanwhile(running.id(), name, on_trial) => match never {},
                    ending = running.wait(signals) => ending.map_err(Error::from),
                },
                Err(not_run) => {
                    tell(&not_run);
                    Ok(Ending { code: not_run.code(), was_rejected: false })
                }
            }
        };
        let ending: Result<Ending, Error> = ending.await;
        let Some(taken) = on_trial else { return ending };
        // A program that never used the tunnel says nothing of this app's password.
        let reached = ending.as_ref().ok().filter(|_| self.route.connections() > connections);
        let accepted =
            reached.and_then(|ending| (ending.was_rejected || ending.code == 0).then_some(!ending.was_rejected));
        let settled = self.passwords.settle(taken, accepted).await;
        let was_rejected = accepted == Some(false) && settled.map_err(tell).is_ok();
        ending.map(|ending| Ending { was_rejected, ..ending })
    }

    async fn meanwhile(&self, process: u32, name: Option<&str>, on_trial: Option<&Account>) -> Infallible {
        if let Some((typing, name)) = self.typing.clone().zip(name) {
            let order = Autotype { account: name.to_owned(), owner: Owner::Family(process), ..typing };
            autotype::until_accepted(&self.passwords, &order).await.unwrap_or_else(tell);
        }
        if let Some(taken) = on_trial {
            tokio::time::sleep(TRIAL).await;
            let _ = self.passwords.settle(taken, None).await;
        }
        pending().await
    }
}

fn variable(text: &str) -> Result<String, &'static str> {
    let fits = !text.is_empty() && text.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
    fits.then(|| text.to_owned()).ok_or("write only the variable's name, such as PGPASSWORD")
}
