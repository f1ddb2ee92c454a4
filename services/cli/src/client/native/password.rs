//! `rollcall password`.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use rollcall_client::passwords::Passwords;
use rollcall_protocol::client::NativeAccount;
use serde_json::{Value, json};

use super::account;
use crate::client::which::Which;
use crate::client::{Outcome, invalid, printable, secrets, table};
use crate::output::{self, Format};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Store your account in an app, another one, or a new password
    Set {
        #[command(flatten)]
        target: Target,
        /// Take the password from the first line of this file, or of /dev/stdin. Otherwise it is asked for
        #[arg(long, value_name = "FILE")]
        password_file: Option<PathBuf>,
    },
    /// List your accounts in an app. No password is shown
    List {
        /// By name, namespace/name or host
        app: String,
        #[command(flatten)]
        which: Which,
        #[arg(long, short, value_enum, default_value_t)]
        output: Format,
    },
    /// Remove one of your accounts in an app
    Forget(Target),
}

#[derive(clap::Args)]
pub(crate) struct Target {
    /// By name, namespace/name or host
    pub(super) app: String,
    /// Your name in the app. Without it you are asked, unless one account is stored
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    pub(super) account: Option<String>,
    #[command(flatten)]
    pub(super) which: Which,
}

pub(crate) async fn run(command: Command) -> Outcome {
    let (agent, app) = match &command {
        Command::Set { target, .. } | Command::Forget(target) => target.which.with_app(&target.app).await?,
        Command::List { app, which, .. } => which.with_app(app).await?,
    };
    let passwords = Passwords { messenger: &agent, app: &app };
    let accounts = account::native_login(&passwords).await?.accounts;
    match command {
        Command::Set { target, password_file } => {
            let name = match account::choose(&app, &accounts, target.account.as_deref()).await? {
                Some(name) => name,
                None => account::ask_name(&passwords).await?,
            };
            let password = match &password_file {
                Some(file) => secrets::pin(Some(file.as_path()), "")?,
                None => account::ask_password(&app, &name).await?,
            };
            passwords.save(&name, &password).await?;
            output::say(printable(&format!("Stored the password of {name} in {app}.")));
        }
        Command::Forget(target) => {
            let name = account::choose(&app, &accounts, target.account.as_deref()).await?;
            let name = name.filter(|name| accounts.iter().any(|account| account.username == *name));
            let name =
                name.ok_or_else(|| invalid(format!("there is no such account; see rollcall password list {app}")))?;
            passwords.forget(&name).await?;
            output::say(printable(&format!("Removed the account {name} in {app}.")));
        }
        Command::List { output: Format::Json, .. } => {
            output::say(format_args!("{:#}", json!({"accounts": Value::from_iter(accounts.iter().map(describe))})));
        }
        Command::List { .. } if accounts.is_empty() => output::say("No accounts."),
        Command::List { .. } => table::print(["ACCOUNT", "PASSWORD", "SET BY"], accounts.iter().map(row)),
    }
    Ok(())
}

fn row(account: &NativeAccount) -> [String; 3] {
    let state = if account.rejected { "rejected" } else { "stored" };
    [account.username.as_str(), state, if account.set_by_admin { "an administrator" } else { "you" }].map(str::to_owned)
}

fn describe(account: &NativeAccount) -> Value {
    json!({"account": account.username, "rejected": account.rejected, "setByAdmin": account.set_by_admin})
}
