//! `rollcall admin audit`.

use std::net::IpAddr;
use std::time::{SystemTime, UNIX_EPOCH};

use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AuditQuery, reply};
use rollcall_protocol::time::millis;
use rollcall_telemetry::audit::{self, Event, Kind};

use super::which::Which;
use super::{Outcome, table, unexpected};
use crate::output::{self, Format};

/// Search the realm's recent audit events. Sign on as an administrator first
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall admin audit --user alice --outcome denied --since 2h")]
pub(crate) struct Args {
    /// The one with this id, which a denial page gives as its reference
    #[arg(long, visible_alias = "reference", value_parser = NonEmptyStringValueParser::new())]
    id: Option<String>,
    /// Those of this user, by username or stable id
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// Those of this app
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    app: Option<String>,
    /// Those of this type
    #[arg(long = "type", value_name = "TYPE", value_parser = PossibleValuesParser::new(Kind::ALL.map(Kind::as_str)))]
    kind: Option<String>,
    /// Those with this outcome
    #[arg(long, value_parser = PossibleValuesParser::new(audit::Outcome::ALL.map(audit::Outcome::as_str)))]
    outcome: Option<String>,
    /// Those from this IP address
    #[arg(long)]
    address: Option<IpAddr>,
    /// From this long ago, such as 90m, or from a time in UTC, such as 2031-05-04T09:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    since: Option<u64>,
    /// Up to then, written likewise
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    until: Option<u64>,
    /// Leave out administrators' requests that only read
    #[arg(long)]
    no_reads: bool,
    /// The most to show. The newest are kept
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1000))]
    limit: u32,
    #[command(flatten)]
    which: Which,
    /// json prints one event a line, as the servers write them
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let query = AuditQuery {
        id: args.id.unwrap_or_default().trim().to_ascii_lowercase(),
        user: args.user.unwrap_or_default(),
        app: args.app.unwrap_or_default(),
        r#type: args.kind.unwrap_or_default(),
        outcome: args.outcome.unwrap_or_default(),
        address: args.address.map(|address| address.to_canonical().to_string()).unwrap_or_default(),
        since_ms: args.since.unwrap_or_default(),
        until_ms: args.until,
        limit: args.limit,
        without_reads: args.no_reads,
        skip: 0,
    };
    let reply::Outcome::AuditEvents(found) = args.which.one().await?.administer(Action::SearchAudit(query)).await?
    else {
        return Err(unexpected());
    };
    let events = found.events.iter().map(|line| serde_json::from_str(line).map_err(|_| unexpected()));
    let events = events.collect::<Result<Vec<Event>, _>>()?;
    match args.output {
        Format::Json => events.iter().for_each(|event| output::say(event.to_json())),
        Format::Text if events.is_empty() => output::say("No recent event matches."),
        Format::Text => {
            table::print(["TIME", "EVENT", "OUTCOME", "USER", "APP", "ADDRESS", "DETAIL"], events.iter().map(row));
        }
    }
    if let Some(oldest) = events.first().filter(|_| found.more) {
        let time = super::printable(&oldest.time);
        output::warn(format_args!("Older events match too. Raise --limit, or add --until {time}"));
    }
    Ok(())
}

fn row(event: &Event) -> [String; 7] {
    let Event { time, kind, action, outcome, reason, user, app, address, detail, rule, .. } = event.clone();
    let detail = if rule.is_empty() { detail } else { format!("{detail} [{rule}]").trim().to_owned() };
    let outcome = if reason.is_empty() { outcome } else { format!("{outcome} ({reason})") };
    [time, format!("{kind} {action}"), outcome, user, app, address, detail]
        .map(|cell| if cell.is_empty() { "-".into() } else { cell })
}

/// Milliseconds since 1970.
pub(super) fn moment(text: &str) -> Result<u64, &'static str> {
    let ago = humantime::parse_duration(text).map(|ago| SystemTime::now().checked_sub(ago).unwrap_or(UNIX_EPOCH));
    let moment = ago.ok().or_else(|| humantime::parse_rfc3339_weak(text).ok());
    let moment = moment.ok_or("write a duration such as 90m, or a time in UTC such as 2031-05-04T09:00:00Z")?;
    Ok(moment.duration_since(UNIX_EPOCH).map_or(0, millis))
}
