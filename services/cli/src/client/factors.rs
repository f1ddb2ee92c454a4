//! `rollcall admin factors`.

use clap::Subcommand;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{FactorSummary, UserFactors, reply};
use rollcall_protocol::methods::TOTP;
use serde_json::json;

use super::which::Which;
use super::{Outcome, printable, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List a user's second factors
    List(Args),
    /// Remove all of a user's second factors, and end their sign-ons
    ///
    /// Whoever next logs in as that user can set up new ones, so make sure of who is asking.
    Reset(Args),
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// By username or stable id
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: String,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    let (resets, Args { user, which, output }) = match command {
        Command::List(args) => (false, args),
        Command::Reset(args) => (true, args),
    };
    let action = if resets { Action::ResetFactors(user) } else { Action::ListFactors(user) };
    let reply::Outcome::Factors(UserFactors { subject, factors, ended_sign_ons }) =
        which.one().await?.administer(action).await?
    else {
        return Err(unexpected());
    };
    match output {
        Format::Json => {
            let factors: Vec<_> = factors.iter().map(describe).collect();
            output::say(format_args!(
                "{:#}",
                json!({"subject": subject, "factors": factors, "endedSessions": ended_sign_ons})
            ));
        }
        Format::Text if resets => {
            let (removed, ended) =
                (output::count(factors.len(), "factor"), output::count(ended_sign_ons as usize, "sign-on"));
            output::say(format_args!("Removed {removed} of {}, and ended {ended}.", printable(&subject)));
        }
        Format::Text if factors.is_empty() => {
            output::say(format_args!("{} has no second factor.", printable(&subject)))
        }
        Format::Text => table::print(["METHOD", "ADDED", "DETAIL"], factors.iter().map(row)),
    }
    Ok(())
}

fn row(each: &FactorSummary) -> [String; 3] {
    let codes = || output::count(each.recovery_codes as usize, "recovery code");
    [each.method.clone(), table::time(each.added_ms), if each.method == TOTP { codes() } else { each.name.clone() }]
}

fn describe(each: &FactorSummary) -> serde_json::Value {
    let added = table::time(each.added_ms);
    json!({"method": each.method, "name": each.name, "added": added, "recoveryCodes": each.recovery_codes})
}
