//! `rollcall admin accounts`.

mod import;
mod show;

use clap::Subcommand;
use rollcall_client::{Agent, Error};
use rollcall_protocol::client::account_request::Action;
use rollcall_protocol::client::{AccountLink, AccountReply, AccountRequest, AccountRoles, reply, request};

use super::which::Which;
use super::{Outcome, printable, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List an app's accounts, their owners, and how far provisioning has come with each
    List {
        #[command(flatten)]
        target: Target,
        /// Only those in this state
        #[arg(long, value_parser = rollcall_provisioning::State::ALL.map(|state| state.as_str()))]
        state: Option<String>,
    },
    Import(import::Args),
    /// Make an account a user's, whoever had it
    Link {
        #[command(flatten)]
        account: Account,
        /// By username or stable id
        user: String,
        /// The account's own roles, separated by commas. An empty value removes them
        #[arg(long, value_delimiter = ',')]
        roles: Option<Vec<String>>,
    },
    /// Leave an account with no owner. It stays as it is in the app, and nobody is given its name
    Unlink(Account),
    /// Drop all record of an account, so that the next user of that name is given it
    Forget(Account),
    /// Deactivate an account that is withheld. One whose owner has access becomes active again
    Deactivate(Account),
    /// Send the app all of its provisioned accounts again
    Resend(Target),
}

#[derive(clap::Args)]
pub(crate) struct Target {
    /// Its name, or namespace/name
    app: String,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

#[derive(clap::Args)]
pub(crate) struct Account {
    #[command(flatten)]
    target: Target,
    /// The account's name in the app
    account: String,
}

/// One app of the realm that the administrator is signed on to.
struct App {
    agent: Agent,
    name: String,
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    let (Account { target, account }, verb, action): (_, _, Box<dyn FnOnce(String) -> Action>) = match command {
        Command::List { target, state } => {
            let app = App::of(target).await?;
            let mut all = app.ask_all(Action::List).await?;
            all.accounts.retain(|account| state.as_ref().is_none_or(|state| account.state == *state));
            show::list(app.output, all);
            return Ok(());
        }
        Command::Import(args) => return import::run(args).await,
        Command::Resend(target) => {
            let app = App::of(target).await?;
            let all = app.ask_all(Action::Resend).await?;
            show::changed(app.output, &format!("Queued {}.", output::count(all.accounts.len(), "account")), &all);
            return Ok(());
        }
        Command::Link { account, user, roles } => {
            let roles = roles.map(|all| AccountRoles { names: all.into_iter().filter(|it| !it.is_empty()).collect() });
            (account, "Linked", Box::new(|name| Action::Link(AccountLink { name, user, roles })))
        }
        Command::Unlink(account) => (account, "Unlinked", Box::new(Action::Unlink)),
        Command::Forget(account) => (account, "Forgot", Box::new(Action::Forget)),
        Command::Deactivate(account) => (account, "Deactivating", Box::new(Action::Deactivate)),
    };
    let (action, app) = (action(account.clone()), App::of(target).await?);
    let reply = app.ask(action).await?;
    show::changed(app.output, &printable(&format!("{verb} {account} in {}.", reply.app)), &reply);
    Ok(())
}

impl App {
    async fn of(Target { app, which, output }: Target) -> Result<Self, Error> {
        Ok(Self { agent: which.one().await?, name: app, output })
    }

    async fn ask(&self, action: Action) -> Result<AccountReply, Error> {
        let request = AccountRequest { app: self.name.clone(), action: Some(action) };
        match self.agent.administer(request::Action::Accounts(request)).await? {
            reply::Outcome::Accounts(reply) => Ok(reply),
            _ => Err(unexpected()),
        }
    }

    /// `action` is given where each page starts.
    async fn ask_all(&self, action: impl Fn(String) -> Action) -> Result<AccountReply, Error> {
        let mut all = self.ask(action(String::new())).await?;
        while !all.next.is_empty() {
            let page = self.ask(action(all.next)).await?;
            all.next = page.next;
            all.accounts.extend(page.accounts);
        }
        Ok(all)
    }
}
