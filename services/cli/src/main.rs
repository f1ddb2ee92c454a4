//! `rollcall`: the user's client, the admin commands and the one-process mode.

mod backup;
mod check;
mod client;
mod demo;
mod failure;
mod hash_password;
mod manifests;
mod output;
mod sample_app;
mod up;

use std::process::{ExitCode, exit};

use clap::{CommandFactory, Parser, Subcommand};

use crate::failure::Failure;

/// Single sign-on that lasts only while its owner is present, and ends everywhere at once.
#[derive(Parser)]
#[command(name = "rollcall", version, after_help = failure::EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Login(client::login::Args),
    Status(client::status::Args),
    Connect(client::connect::Args),
    Exec(Box<client::native::exec::Args>),
    Autotype(client::native::autotype::Args),
    /// Store, list and remove your accounts in the apps that `exec` logs you in to
    #[command(subcommand)]
    Password(client::native::password::Command),
    /// The step between `exec` and a program that gets a terminal of its own
    #[command(hide = true, name = rollcall_client::program::ON_TERMINAL)]
    OnTerminal(client::native::exec::OnTerminal),
    Open(client::open::Args),
    Logout(client::logout::Args),
    /// Make, list and revoke personal tokens, with which your scripts call apps
    #[command(subcommand)]
    Token(client::tokens::Command),
    /// The background process that `login` starts
    #[command(hide = true)]
    Agent,
    Demo(demo::Args),
    Up(up::Args),
    Check(check::Args),
    /// Commands for a realm's administrators
    #[command(subcommand)]
    Admin(Admin),
    SampleApp(sample_app::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example: source <(rollcall completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

#[derive(Subcommand)]
enum Admin {
    /// List and end sign-ons. Sign on as an administrator first
    #[command(subcommand)]
    Sessions(client::sessions::Command),
    /// List apps, and register new ones. Sign on as an administrator first
    #[command(subcommand)]
    Apps(client::apps::Command),
    /// Show and rotate the realm's own keys. Sign on as an administrator first
    #[command(subcommand)]
    Keys(client::keys::Command),
    /// List and reset users' second factors. Sign on as an administrator first
    #[command(subcommand)]
    Factors(client::factors::Command),
    /// Issue, list and revoke users' certificates. Sign on as an administrator first
    #[command(subcommand)]
    Cert(client::certificates::Command),
    Users(Box<client::users::Args>),
    /// Import, link and list the accounts that users have in an app. Sign on as an administrator first
    #[command(subcommand)]
    Accounts(client::accounts::Command),
    Credentials(client::credentials::Args),
    /// List and revoke users' personal tokens. Sign on as an administrator first
    #[command(subcommand)]
    Tokens(client::tokens::AdminCommand),
    Audit(client::audit::Args),
    /// Export and verify the evidence of entries from other realms
    #[command(subcommand)]
    Evidence(client::evidence::Command),
    RealmKey(client::realm_key::Args),
    Explain(client::explain::Args),
    Doctor(client::doctor::Args),
    Periods(client::periods::Args),
    HashPassword(hash_password::Args),
    Backup(backup::BackupArgs),
    Restore(backup::RestoreArgs),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    rollcall_runtime::logging::init_plain();
    let outcome = tokio::runtime::Runtime::new().map_err(Failure::from).and_then(|runtime| {
        let outcome = runtime.block_on(run(cli.command));
        // A read of standard input cannot be cancelled, and must not hold up the exit.
        runtime.shutdown_timeout(std::time::Duration::from_millis(200));
        outcome
    });
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Login(args) => client::login::run(args).await.map_err(client::failure),
        Command::Status(args) => client::status::run(args).await.map_err(client::failure),
        Command::Connect(args) => client::connect::run(args).await.map_err(client::failure),
        Command::Exec(args) => exit(client::native::exec::run(*args).await.map_err(client::failure)?.into()),
        Command::OnTerminal(args) => exit(client::native::exec::on_terminal(&args).into()),
        Command::Autotype(args) => client::native::autotype::run(args).await.map_err(client::failure),
        Command::Password(command) => client::native::password::run(command).await.map_err(client::failure),
        Command::Open(args) => client::open::run(args).await.map_err(client::failure),
        Command::Logout(args) => client::logout::run(args).await.map_err(client::failure),
        Command::Token(command) => client::tokens::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Tokens(command)) => client::tokens::administer(command).await.map_err(client::failure),
        Command::Agent => rollcall_client::agent::run().await.map_err(client::failure),
        Command::Admin(Admin::Sessions(command)) => client::sessions::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Apps(command)) => client::apps::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Keys(command)) => client::keys::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Factors(command)) => client::factors::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Cert(command)) => client::certificates::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Users(args)) => client::users::run(*args).await.map_err(client::failure),
        Command::Admin(Admin::Accounts(command)) => client::accounts::run(command).await.map_err(client::failure),
        Command::Admin(Admin::Credentials(args)) => client::credentials::run(args).await.map_err(client::failure),
        Command::Admin(Admin::Audit(args)) => client::audit::run(args).await.map_err(client::failure),
        Command::Admin(Admin::Periods(args)) => client::periods::run(args).await.map_err(client::failure),
        Command::Admin(Admin::Evidence(command)) => client::evidence::run(command).await.map_err(client::failure),
        Command::Admin(Admin::RealmKey(args)) => client::realm_key::run(args).await.map_err(client::failure),
        Command::Admin(Admin::Explain(args)) => client::explain::run(args).await.map_err(client::failure),
        Command::Admin(Admin::Doctor(args)) => client::doctor::run(args).await.map_err(client::failure),
        Command::Demo(args) => demo::run(args).await,
        Command::Up(args) => up::run(args).await,
        Command::Check(args) => check::run(args),
        Command::Admin(Admin::HashPassword(args)) => hash_password::run(args),
        Command::Admin(Admin::Backup(args)) => backup::backup(args).await,
        Command::Admin(Admin::Restore(args)) => backup::restore(args).await,
        Command::SampleApp(args) => sample_app::run(args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rollcall", &mut script);
            output::say(String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}
