//! `rollcall admin periods`.

use std::time::Duration;

use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Periods, PeriodsLine, reply};
use serde_json::{Value, json};

use super::which::Which;
use super::{Outcome, printable, table, unexpected};
use crate::output::{self, Format};

/// Print the tree of periods for which an app's filters keep identities. Sign on as an administrator first
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall admin periods wiki")]
pub(crate) struct Args {
    /// By name, or as namespace/name
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    app: String,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let reply::Outcome::Periods(periods) = args.which.one().await?.administer(Action::ShowPeriods(args.app)).await?
    else {
        return Err(unexpected());
    };
    let Periods { app, time_zone, open_visits, lines } = periods;
    match args.output {
        Format::Json => {
            let nodes: Vec<_> = lines.iter().map(node).collect();
            output::say(json!({"app": app, "timeZone": time_zone, "openVisits": open_visits, "nodes": nodes}));
        }
        Format::Text => {
            output::say(printable(&format!("{app}, with times in {time_zone}. Visits under way: {open_visits}.")));
            table::print(["BRANCH", "VISITS", "RMS LENGTH", "PERIOD"], lines.iter().map(row));
        }
    }
    Ok(())
}

fn node(line: &PeriodsLine) -> Value {
    json!({
        "branch": line.keys,
        "visits": line.visits,
        "rmsSeconds": line.root_mean_square_ms as f64 / 1000.0,
        "periodSeconds": line.period_ms as f64 / 1000.0,
        "sparse": line.is_sparse,
    })
}

fn row(line: &PeriodsLine) -> [String; 4] {
    let rounded = |ms: u64| humantime::format_duration(Duration::from_secs(ms.saturating_add(500) / 1000));
    let branch = format!("{}{}", "  ".repeat(line.keys.len()), line.keys.last().map_or("all", String::as_str));
    let source = match (line.is_sparse, line.keys.is_empty()) {
        (false, _) => "",
        (true, true) => " (default)",
        (true, false) => " (inherited)",
    };
    let period = format!("{}{source}", rounded(line.period_ms));
    [branch, line.visits.to_string(), rounded(line.root_mean_square_ms).to_string(), period]
}
