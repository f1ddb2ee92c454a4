//! `rollcall`: the user's client, the admin commands and the one-process mode.

mod check;
mod demo;
mod failure;
mod hash_password;
mod manifests;
mod output;
mod sample_app;
mod up;

use std::process::ExitCode;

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
    HashPassword(hash_password::Args),
}

#[tokio::main]
async fn main() -> ExitCode {
    let cli = Cli::parse();
    rollcall_runtime::logging::init_plain();
    run(cli.command).await.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Demo(args) => demo::run(args).await,
        Command::Up(args) => up::run(args).await,
        Command::Check(args) => check::run(args),
        Command::Admin(Admin::HashPassword(args)) => hash_password::run(args),
        Command::SampleApp(args) => sample_app::run(args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rollcall", &mut script);
            output::say(String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}
