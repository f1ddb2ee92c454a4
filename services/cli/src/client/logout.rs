//! `rollcall logout`.

use rollcall_client::Kind;
use serde_json::json;

use super::which::Which;
use super::{Outcome, printable};
use crate::output::{self, Format};

/// End your sign-ons, and with them every connection and browser session that they opened
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let (mut ended, mut outcome) = (Vec::new(), Ok(()));
    for agent in args.which.all()? {
        match agent.log_out().await {
            Ok(()) => ended.push(agent.record),
            Err(error) if error.kind == Kind::NotSignedOn => output::warn(format_args!("Note: {}.", printable(&error))),
            Err(error) => outcome = Err(error),
        }
    }
    if args.output == Format::Json {
        let ended: Vec<_> = ended.iter().map(|record| json!({"realm": record.realm, "user": record.user})).collect();
        output::say(json!({ "loggedOut": ended }));
    } else if ended.is_empty() && outcome.is_ok() {
        output::say("You were not signed on.");
    } else {
        ended
            .iter()
            .for_each(|record| output::say(format_args!("Logged {} out of {}", printable(&record.user), record.realm)));
    }
    outcome
}
