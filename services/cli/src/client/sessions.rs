//! `rollcall admin sessions`.

use clap::{ArgGroup, Subcommand};
use rollcall_client::{Error, Kind};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Selection, SignOnSearch, SignOnSummary, reply};
use serde_json::json;

use super::which::Which;
use super::{Outcome, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the realm's sign-ons
    List {
        #[command(flatten)]
        args: Args,
        /// Part of a username or an app's name, or the start of an address or an id
        #[arg(long, value_name = "TEXT")]
        search: Option<String>,
    },
    /// End sign-ons, everywhere at once
    #[command(group(ArgGroup::new("chosen").args(["id", "user", "app"]).multiple(true).required(true)))]
    End(Args),
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// One sign-on, by its id
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    id: Option<String>,
    /// Those of this user, by username or stable id
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// Those that have entered this app, or whose address it admits
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    app: Option<String>,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    let (ending, Args { id, user, app, which, output }, text) = match command {
        Command::List { args, search } => (false, args, search),
        Command::End(args) => (true, args, None),
    };
    let (agent, [id, user, app, text]) = (which.one().await?, [id, user, app, text].map(Option::unwrap_or_default));
    let (mut cursor, mut all) = (String::new(), Vec::new());
    loop {
        let (id, user, app) = (id.clone(), user.clone(), app.clone());
        // What has been ended drops out of the next page by itself.
        let action = if ending {
            Action::EndSignOns(Selection { id, user, app, after: String::new() })
        } else {
            Action::SearchSignOns(SignOnSearch { text: text.clone(), id, user, app, cursor, limit: 0 })
        };
        let reply::Outcome::SignOns(page) = agent.administer(action).await? else { return Err(unexpected()) };
        all.extend(page.sign_ons);
        cursor = page.next;
        if !page.more {
            break;
        }
    }
    if ending && all.is_empty() {
        return Err(Error::new(Kind::Failed, "no sign-on matches; see rollcall admin sessions list"));
    }
    all.sort_by(|left, right| (&left.username, left.created_ms).cmp(&(&right.username, right.created_ms)));
    match output {
        Format::Json => {
            output::say(format_args!("{:#}", json!({"sessions": all.iter().map(describe).collect::<Vec<_>>()})))
        }
        Format::Text => {
            table::print(["ID", "USER", "KIND", "ADDRESS", "LAST CHECK-IN", "APPS"], all.iter().map(row));
            if ending {
                output::say(format_args!("Ended {}.", output::count(all.len(), "sign-on")));
            }
        }
    }
    Ok(())
}

fn row(each: &SignOnSummary) -> [String; 6] {
    let (checked_in, apps) = (table::time(each.checked_in_ms), each.apps.join(","));
    [each.id.clone(), each.username.clone(), each.kind().into(), each.address.clone(), checked_in, apps]
}

fn describe(each: &SignOnSummary) -> serde_json::Value {
    json!({
        "id": each.id,
        "user": each.username,
        "subject": each.subject,
        "kind": each.kind(),
        "address": each.address,
        "methods": each.methods,
        "created": table::time(each.created_ms),
        "lastCheckIn": table::time(each.checked_in_ms),
        "deadline": table::time(each.deadline_ms),
        "apps": each.apps,
    })
}
