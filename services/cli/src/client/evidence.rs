//! `rollcall admin evidence`.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use clap::Subcommand;
use rollcall_client::{Error, Kind, RealmAddress};
use rollcall_delegation::Record;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{EvidenceQuery, reply};
use rollcall_protocol::settings::Pin;
use rollcall_signcryption::Verified;
use serde_json::json;
use url::Url;

use super::audit::moment;
use super::which::Which;
use super::{Outcome, invalid, printable, table, unexpected};
use crate::output::{self, Format};

const MAX_FILE_BYTES: u64 = 1 << 30;

#[derive(Subcommand)]
pub(crate) enum Command {
    Export(ExportArgs),
    Verify(VerifyArgs),
}

/// Print the evidence of entries from other realms, one line each. Sign on as an administrator first
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall admin evidence export --user partner:alice --since 7d > entries.jsonl")]
pub(crate) struct ExportArgs {
    /// That of this user, by username or stable id
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// From this long ago, such as 90m, or from a time in UTC, such as 2031-05-04T09:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    since: Option<u64>,
    /// Up to then, written likewise
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    until: Option<u64>,
    #[command(flatten)]
    which: Which,
}

/// Check exported evidence from public keys alone, with no network and no sign-on
#[derive(clap::Args)]
#[command(
    after_help = "Example: rollcall admin evidence verify entries.jsonl --issuer https://sso.a.example=ed25519-..."
)]
pub(crate) struct VerifyArgs {
    /// What `export` printed, or - for standard input
    file: PathBuf,
    /// A realm that delegated, and the key that you know it by. It can be repeated
    #[arg(long, value_name = "URL=KEY", required = true, value_parser = issuer)]
    issuer: Vec<(Url, Pin)>,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    match command {
        Command::Export(args) => export(args).await,
        Command::Verify(args) => verify(&args),
    }
}

async fn export(ExportArgs { user, since, until, which }: ExportArgs) -> Outcome {
    let (agent, user, since_ms) = (which.one().await?, user.unwrap_or_default(), since.unwrap_or_default());
    let (mut query, mut count) = (EvidenceQuery { user, since_ms, until_ms: until, after: String::new() }, 0);
    loop {
        let reply::Outcome::Evidence(page) = agent.administer(Action::ExportEvidence(query.clone())).await? else {
            return Err(unexpected());
        };
        // A full disk must not pass for a whole export.
        page.records.iter().try_for_each(|record| writeln!(std::io::stdout(), "{}", printable(record)))?;
        (count, query.after) = (count + page.records.len(), page.next);
        if query.after.is_empty() {
            output::warn(format_args!("Exported {}.", output::count(count, "record")));
            return Ok(());
        }
    }
}

fn verify(args: &VerifyArgs) -> Outcome {
    let (text, mut first_seen) = (read(&args.file)?, HashMap::new());
    let (mut good, mut bad) = (Vec::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        match Record::from_json(line.trim()).and_then(|record| record.verify(&args.issuer)) {
            Ok(evidence) => match *first_seen.entry(*evidence.v1.as_bytes()).or_insert(number) {
                first if first == number => good.push((number, evidence)),
                first => bad.push((number, format!("this is the entry of line {first} again"))),
            },
            Err(error) => bad.push((number, error.to_string())),
        }
    }
    if good.is_empty() && bad.is_empty() {
        return Err(invalid(format!("{} holds no evidence; export some first", args.file.display())));
    }
    report(&good, &bad, args.output);
    match bad.len() {
        0 => Ok(()),
        count => Err(Error::new(Kind::Refused, format!("{} did not verify", output::count(count, "line")))),
    }
}

fn report(good: &[(usize, Verified)], bad: &[(usize, String)], format: Format) {
    if format == Format::Json {
        let refused: Vec<_> = bad.iter().map(|(line, why)| json!({"line": line, "reason": why})).collect();
        let verified: Vec<_> = good.iter().map(|(line, evidence)| describe(*line, evidence)).collect();
        return output::say(format_args!("{:#}", json!({"verified": verified, "refused": refused})));
    }
    let row = |(line, evidence): &(usize, Verified)| {
        let (terms, time) = (evidence.certificate.terms.clone(), table::time(evidence.time_ms));
        [line.to_string(), time, terms.username, terms.issuer, terms.audience, terms.permissions.join(",")]
    };
    if !good.is_empty() {
        table::print(["LINE", "TIME", "USER", "FROM", "TO", "PERMISSIONS"], good.iter().map(row));
    }
    bad.iter().for_each(|(line, why)| output::warn(format_args!("Line {line}: {}", printable(why))));
    output::say(format_args!("Verified {} of {}.", good.len(), output::count(good.len() + bad.len(), "record")));
}

fn describe(line: usize, evidence: &Verified) -> serde_json::Value {
    let terms = &evidence.certificate.terms;
    json!({
        "line": line,
        "time": table::time(evidence.time_ms),
        "user": terms.username,
        "subject": terms.subject,
        "from": terms.issuer,
        "to": terms.audience,
        "permissions": terms.permissions,
        "notBefore": table::time(terms.not_before_ms),
        "notAfter": table::time(terms.not_after_ms),
    })
}

/// In any encoding that a shell may have given it on its way to the file.
fn read(path: &Path) -> Result<String, Error> {
    let unreadable = |why: String| invalid(format!("cannot read {}: {why}", path.display()));
    let source: Box<dyn BufRead> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin().lock()),
        _ => Box::new(BufReader::new(File::open(path).map_err(|error| unreadable(error.to_string()))?)),
    };
    let mut bytes = Vec::new();
    if source.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(|error| unreadable(error.to_string()))? as u64
        == MAX_FILE_BYTES
    {
        return Err(unreadable("it is over the limit of 1 GiB; split it between lines".into()));
    }
    rollcall_text::decode(&bytes).map_err(|mistake| unreadable(mistake.message))
}

fn issuer(text: &str) -> Result<(Url, Pin), String> {
    let (url, key) = text.rsplit_once('=').ok_or("write the realm's URL, then = and its key")?;
    Ok((RealmAddress::parse_url(url, true).map_err(|error| error.to_string())?, key.parse()?))
}
