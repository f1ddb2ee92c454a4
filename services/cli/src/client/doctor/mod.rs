//! `rollcall admin doctor`.

mod outside;

use std::path::PathBuf;
use std::time::Duration;

use futures::StreamExt;
use rollcall_client::{Error, Kind};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Examination, Finding, reply};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use serde_json::json;
use url::Url;

use self::outside::Prober;
use super::which::Which;
use super::{Outcome, printable, unexpected};
use crate::output::{self, Format};

const PROBES_AT_ONCE: usize = 16;
/// Tickets last a minute.
const MOST_CLOCK_DIFFERENCE: Duration = Duration::from_secs(30);

/// Examine a realm and its apps, and say what is wrong and what to do. Sign on as an administrator first
#[derive(clap::Args)]
#[command(after_help = "It exits with 1 if it finds a problem. Warnings alone leave the code at 0.")]
pub(crate) struct Args {
    /// Only this app, by name or as namespace/name
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    app: Option<String>,
    /// A private CA that the URLs' certificates need, in PEM
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Do not try the apps' URLs from this computer
    #[arg(long)]
    no_probes: bool,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let prober = Prober::new(args.ca_file.as_deref())?;
    let examination = match examine(&args).await {
        Ok(examination) => examination,
        // Nobody can sign on to a realm that is down, so that much is found out from outside.
        Err(error) if matches!(error.kind, Kind::Unreachable | Kind::NotSignedOn) => {
            let Some(realm) = args.which.realm_url()? else { return Err(error) };
            let finding = prober.realm(&realm).await.or_else(|| store_trouble(&realm, &error)).ok_or(error)?;
            Examination { realm: realm.into(), findings: vec![finding], ..Examination::default() }
        }
        Err(error) => return Err(error),
    };
    let Examination { realm, mut findings, apps, .. } = examination;
    let probes = futures::stream::iter(apps.iter().filter(|_| !args.no_probes)).map(|app| prober.app(app));
    findings.extend(probes.buffered(PROBES_AT_ONCE).collect::<Vec<_>>().await.into_iter().flatten());
    findings.sort_by_key(|finding| !finding.is_problem);

    match args.output {
        Format::Json => {
            let apps: Vec<_> = apps.iter().map(|app| &app.id).collect();
            let findings: Vec<_> = findings.iter().map(describe).collect();
            output::say(format_args!("{:#}", json!({"realm": realm, "apps": apps, "findings": findings})));
        }
        Format::Text if findings.is_empty() => {
            output::say(format_args!(
                "Found nothing wrong with {} and {}.",
                printable(&realm),
                output::count(apps.len(), "app")
            ));
        }
        Format::Text => findings.iter().for_each(print),
    }
    match findings.iter().filter(|finding| finding.is_problem).count() {
        0 => Ok(()),
        problems => Err(Error::new(Kind::Failed, format!("found {}", output::count(problems, "problem")))),
    }
}

async fn examine(args: &Args) -> Result<Examination, Error> {
    let (agent, action) = (args.which.one().await?, Action::Examine(args.app.clone().unwrap_or_default()));
    let asked = clock::now();
    let reply::Outcome::Examination(mut examination) = agent.administer(action).await? else {
        return Err(unexpected());
    };
    let theirs = Timestamp(examination.time_ms);
    let difference = asked.since(theirs).max(theirs.since(clock::now()));
    examination.findings.extend((difference > MOST_CLOCK_DIFFERENCE).then(|| Finding {
        is_problem: false,
        subject: format!("realm {}", examination.realm),
        what: format!("A server's clock differs from this computer's by {} s.", difference.as_secs()),
        advice: "If this computer's is right, mend the nodes' time: deadlines and tickets depend on it.".into(),
    }));
    Ok(examination)
}

fn store_trouble(realm: &Url, error: &Error) -> Option<Finding> {
    (error.kind == Kind::Unreachable).then(|| Finding {
        is_problem: true,
        subject: format!("realm {realm}"),
        what: "A server answers, but cannot serve a sign-on. Most likely it cannot reach etcd, or etcd has no quorum."
            .into(),
        advice: "See `kubectl describe ssorealm` and the etcd pods. Do not delete their volumes.".into(),
    })
}

fn severity(finding: &Finding) -> &'static str {
    if finding.is_problem { "problem" } else { "warning" }
}

fn print(finding: &Finding) {
    let [subject, what, advice] = [&finding.subject, &finding.what, &finding.advice].map(printable);
    output::say(format_args!("{}: {subject}\n  {what}\n  What to do: {advice}\n", severity(finding)));
}

fn describe(finding: &Finding) -> serde_json::Value {
    json!({"severity": severity(finding), "subject": finding.subject, "what": finding.what, "advice": finding.advice})
}
