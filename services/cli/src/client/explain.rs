//! `rollcall admin explain`.

use std::net::IpAddr;
use std::time::UNIX_EPOCH;

use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AccessExplanation, AccessQuery, AccessStep, AccessVerdict, reply};
use rollcall_protocol::methods::DEMANDABLE;
use rollcall_protocol::time::millis;
use serde_json::{Value, json};

use super::which::Which;
use super::{Outcome, printable, table, unexpected};
use crate::output::{self, Format};

/// Say whether a user may make a request, and which rule decides. Sign on as an administrator first
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall admin explain --user alice --app wiki --path /admin --method POST")]
pub(crate) struct Args {
    /// A username, a stable id, or system:serviceaccount:NAMESPACE:NAME
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    user: String,
    /// The app's name, or namespace/name
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    app: String,
    /// As a client would send it. The default is /
    #[arg(long)]
    path: Option<String>,
    /// The HTTP method. The default is GET
    #[arg(long)]
    method: Option<String>,
    /// The user's IP address. The default is that of their latest sign-on, or else yours
    #[arg(long)]
    address: Option<IpAddr>,
    /// Suppose that the user has just proved these. The default is their latest sign-on's, or else password
    #[arg(long, value_name = "METHODS", value_delimiter = ',', value_parser = PossibleValuesParser::new(DEMANDABLE))]
    logged_in_by: Vec<String>,
    /// A time in UTC, such as 2031-05-04T09:00:00Z. The default is now
    #[arg(long, value_name = "TIME", value_parser = moment)]
    at: Option<u64>,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let query = AccessQuery {
        user: args.user,
        app: args.app,
        path: args.path.unwrap_or_default(),
        method: args.method.unwrap_or_default().to_ascii_uppercase(),
        address: args.address.map(|address| address.to_canonical().to_string()).unwrap_or_default(),
        logged_in_by: args.logged_in_by,
        time_ms: args.at,
    };
    let reply::Outcome::Explanation(found) = args.which.one().await?.administer(Action::Explain(query)).await? else {
        return Err(unexpected());
    };
    let verdict = found.verdict.as_ref().ok_or_else(unexpected)?;
    match args.output {
        Format::Json => output::say(as_json(&found, verdict)),
        Format::Text => print(&found, verdict),
    }
    Ok(())
}

fn print(found: &AccessExplanation, verdict: &AccessVerdict) {
    let say = |line: String| output::say(printable(&line));
    let AccessExplanation { app, username, request, address, sign_on, .. } = found;
    let (groups, by) = (found.groups.join(", "), found.logged_in_by.join(", "));
    say(format!("User:     {username} ({})", if groups.is_empty() { "no groups" } else { &groups }));
    say(format!("Request:  {request} to {app}, from {address}, at {}", table::time(found.time_ms)));
    say(format!("Login:    {by}"));
    say(format!("Sign-on:  {}", if sign_on.is_empty() { "none now" } else { sign_on }));
    let on_trial = found.dry_run.as_ref().map(|trial| ("Dry run: ", trial));
    for (heading, AccessVerdict { decision, rule, why, steps }) in [("Decision:", verdict)].into_iter().chain(on_trial)
    {
        say(String::new());
        say(format!("{heading} {decision}, by {rule}: {why}"));
        let row = |step: &AccessStep| [step.rule.clone(), step.outcome.clone(), step.why.clone()];
        table::print(["RULE", "OUTCOME", "WHY"], steps.iter().map(row));
    }
    if found.is_public {
        output::say("\nThe path is public, so the request passes for anyone. A user who is denied passes unnamed.");
    }
}

fn as_json(found: &AccessExplanation, verdict: &AccessVerdict) -> Value {
    let step = |step: &AccessStep| json!({"rule": step.rule, "outcome": step.outcome, "why": step.why});
    let steps = |verdict: &AccessVerdict| verdict.steps.iter().map(step).collect::<Vec<_>>();
    let on_trial =
        |it: &AccessVerdict| json!({"decision": it.decision, "rule": it.rule, "why": it.why, "steps": steps(it)});
    json!({
        "decision": verdict.decision,
        "rule": verdict.rule,
        "why": verdict.why,
        "steps": steps(verdict),
        "dryRun": found.dry_run.as_ref().map(on_trial),
        "public": found.is_public,
        "app": found.app,
        "user": found.username,
        "groups": found.groups,
        "request": found.request,
        "address": found.address,
        "loggedInBy": found.logged_in_by,
        "time": table::time(found.time_ms),
        "signOn": Some(&found.sign_on).filter(|id| !id.is_empty()),
    })
}

fn moment(text: &str) -> Result<u64, &'static str> {
    let moment =
        humantime::parse_rfc3339_weak(text).map_err(|_| "write a time in UTC, such as 2031-05-04T09:00:00Z")?;
    Ok(moment.duration_since(UNIX_EPOCH).map_or(0, millis))
}
