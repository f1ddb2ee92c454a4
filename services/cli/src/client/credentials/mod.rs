//! `rollcall admin credentials`.

mod import;
mod sheet;

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use rollcall_client::{Agent, Error};
use rollcall_protocol::client::credentials_request::Action;
use rollcall_protocol::client::{
    CredentialOrder, CredentialOrders, CredentialSelection, CredentialSummary, CredentialsReply, CredentialsRequest,
    reply, request,
};
use rollcall_text::CodePage;
use serde_json::json;

use self::import::Import;
use super::which::Which;
use super::{Outcome, invalid, secrets, table, unexpected};
use crate::output::{self, Format};

/// Keep users' accounts for apps with a login of their own. Sign on as an administrator first
#[derive(clap::Args)]
#[command(mut_arg("realm", |it| it.global(true)), mut_arg("identity", |it| it.global(true)))]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, global = true, value_enum, default_value_t)]
    output: Format,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Store a user's account in an app, or its new password
    Set {
        /// By name, or as namespace/name
        app: String,
        /// Their username in the realm
        user: String,
        /// Their name in the app, if it is another
        #[arg(long)]
        account: Option<String>,
        /// Take the password from the first line of this file, or of /dev/stdin. Otherwise it is asked for
        #[arg(long, value_name = "FILE")]
        password_file: Option<PathBuf>,
    },
    /// List accounts, and whether the app has accepted their passwords. No password is ever shown
    List(Selection),
    /// Delete the accounts of a user, of an app, or of one in the other
    Delete(Selection),
    /// Let rejected passwords be tried once more
    Retry(Selection),
    /// Store the accounts in a CSV file with the columns app, user, account and password
    ///
    /// Every row is checked before any is stored. An empty account is the user's own name.
    Import {
        file: PathBuf,
        /// For rows that name no app
        #[arg(long)]
        app: Option<String>,
        /// Of a file that is not Unicode, such as windows-1252
        #[arg(long)]
        encoding: Option<CodePage>,
        /// Only check the file
        #[arg(long)]
        dry_run: bool,
    },
}

/// An empty value, as an unset variable leaves it, must not select everything.
#[derive(clap::Args)]
#[group(skip)]
struct Selection {
    /// By name, or as namespace/name
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    app: Option<String>,
    /// By username or stable id
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// By its name in the app
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    account: Option<String>,
}

pub(crate) async fn run(Args { command, which, output }: Args) -> Outcome {
    let accounts = |found: &[CredentialSummary]| output::count(found.len(), "account");
    let (words, found) = match command {
        Command::List(selection) => {
            let found = selection.apply(&which.one().await?, Action::List).await?;
            (found.is_empty().then(|| "No accounts.".to_owned()), found)
        }
        Command::Delete(selection) => {
            let found = selection.apply(&which.one().await?, Action::Delete).await?;
            (Some(format!("Deleted {}.", accounts(&found))), found)
        }
        Command::Retry(selection) => {
            let found = selection.apply(&which.one().await?, Action::Retry).await?;
            (Some(format!("{} will be tried once more.", output::count(found.len(), "rejected password"))), found)
        }
        Command::Set { app, user, account, password_file } => {
            let (agent, account) = (which.one().await?, account.unwrap_or_else(|| user.clone()));
            let password = secrets::pin(password_file.as_deref(), &format!("Password of {account} in {app}"));
            let no_terminal = |_| invalid("there is no terminal to ask for the password; use --password-file");
            let password = if password_file.is_some() { password? } else { password.map_err(no_terminal)? };
            let all = vec![CredentialOrder { app, user, account, password: password.expose().to_owned() }];
            let reply = ask(&agent, Action::Set(CredentialOrders { all, ..CredentialOrders::default() })).await?;
            reply.problems.into_values().next().map_or(Ok(()), |problem| Err(invalid(problem)))?;
            (Some(format!("Stored {}.", accounts(&reply.credentials))), reply.credentials)
        }
        Command::Import { file, app, encoding, dry_run } => {
            let (import, agent) = (Import::read(&file, app.as_deref(), encoding)?, which.one().await?);
            let checked = import.send(&agent, true).await?;
            if dry_run {
                (Some(format!("{} can be imported.", accounts(&checked))), checked)
            } else {
                let stored = import.send(&agent, false).await?;
                let unchanged = import.rows().saturating_sub(stored.len());
                (Some(format!("Stored {}; {unchanged} unchanged. Now delete the file.", accounts(&stored))), stored)
            }
        }
    };
    match (output, words) {
        (Format::Json, _) => {
            output::say(format_args!("{:#}", json!({"credentials": found.iter().map(describe).collect::<Vec<_>>()})));
        }
        (Format::Text, Some(words)) => output::say(words),
        (Format::Text, None) => table::print(["APP", "USER", "ACCOUNT", "STATE", "SET", "BY"], found.iter().map(row)),
    }
    Ok(())
}

impl Selection {
    async fn apply(
        self,
        agent: &Agent,
        action: fn(CredentialSelection) -> Action,
    ) -> Result<Vec<CredentialSummary>, Error> {
        let [app, user, account] = [self.app, self.user, self.account].map(Option::unwrap_or_default);
        let (mut selection, mut all) = (CredentialSelection { app, user, account, after: String::new() }, Vec::new());
        loop {
            let page = ask(agent, action(selection.clone())).await?;
            all.extend(page.credentials);
            if page.next.is_empty() {
                all.sort_by(|a, b| (&a.app, &a.user, &a.account).cmp(&(&b.app, &b.user, &b.account)));
                return Ok(all);
            }
            selection.after = page.next;
        }
    }
}

async fn ask(agent: &Agent, action: Action) -> Result<CredentialsReply, Error> {
    match agent.administer(request::Action::Credentials(CredentialsRequest { action: Some(action) })).await? {
        reply::Outcome::Credentials(reply) => Ok(reply),
        _ => Err(unexpected()),
    }
}

fn author(each: &CredentialSummary) -> &'static str {
    if each.set_by_admin { "admin" } else { "user" }
}

fn row(each: &CredentialSummary) -> [String; 6] {
    let user = if each.user.is_empty() { &each.subject } else { &each.user };
    [&each.app, user, &each.account, &each.state, &table::time(each.set_ms), author(each)].map(str::to_owned)
}

fn describe(each: &CredentialSummary) -> serde_json::Value {
    let CredentialSummary { app, user, subject, account, state, set_ms, .. } = each;
    let (set, by) = (table::time(*set_ms), author(each));
    json!({"app": app, "user": user, "subject": subject, "account": account, "state": state, "set": set, "setBy": by})
}
