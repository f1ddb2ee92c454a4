//! `rollcall status`.

use rollcall_client::{Error, Status};
use serde_json::json;

use super::which::{Which, not_signed_on};
use super::{Outcome, printable, table};
use crate::output::{self, Format};

/// Show who is signed on, the last check-in, and each app with the state of its filters
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let (mut live, mut ended) = (Vec::new(), Vec::new());
    for agent in args.which.all()? {
        agent.status().await.map_or_else(|error| ended.push(error), |status| live.push(status));
    }
    print(&live, &ended, args.output);
    if live.is_empty() { Err(not_signed_on()) } else { Ok(()) }
}

/// In JSON the newest sign-on's fields stand at the top too, since most people have only one.
pub(super) fn print(live: &[Status], ended: &[Error], format: Format) {
    if format == Format::Json {
        let mut all = live.first().and_then(|newest| json!(newest).as_object().cloned()).unwrap_or_default();
        let ended: Vec<_> = ended.iter().map(Error::to_string).collect();
        let fields = [("signedOn", json!(!live.is_empty())), ("signOns", json!(live)), ("ended", json!(ended))];
        all.extend(fields.map(|(name, value)| (name.to_owned(), value)));
        return output::say(format_args!("{:#}", json!(all)));
    }
    for (index, status) in live.iter().enumerate() {
        let gap = if index > 0 { "\n" } else { "" };
        let (user, seconds) = (printable(&status.user), status.seconds_since_check_in);
        let via = status.via.as_ref().map(|home| format!(" via {home}")).unwrap_or_default();
        output::say(format_args!("{gap}Signed on as {user} at {}{via}, last check-in {seconds} s ago", status.realm));
        for held in &status.delegations {
            let (permissions, left) = (printable(&held.permissions.join(", ")), held.seconds_left);
            output::say(format_args!("Holds a delegation to {} for {permissions}, with {left} s left", held.realm));
        }
        if !status.realm_reachable {
            output::say("The realm cannot be reached, so the apps are as they were last known.");
        }
        match status.apps.as_slice() {
            [] => output::say("No app is open to you."),
            apps => table::print(
                ["APP", "URL", "FILTERS"],
                apps.iter().map(|app| [&app.id, &app.url, &app.filters].map(String::clone)),
            ),
        }
    }
    ended.iter().for_each(|reason| output::say(format_args!("Note: {}.", printable(reason))));
}
