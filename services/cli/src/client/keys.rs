//! `rollcall admin keys`.

use clap::Subcommand;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, KeyCertificate, Keys, reply};
use serde_json::{Value, json};

use super::which::Which;
use super::{Outcome, printable, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the realm's own certificates, and where the rotation of its keys stands
    Show(Args),
    /// Have the operator replace the realm's CA and keys. No sign-on ends
    Rotate(Args),
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    let (action, Args { which, output }) = match command {
        Command::Show(args) => (Action::ShowKeys(Empty {}), args),
        Command::Rotate(args) => (Action::RotateKeys(Empty {}), args),
    };
    let reply::Outcome::Keys(keys) = which.one().await?.administer(action).await? else { return Err(unexpected()) };
    match output {
        Format::Json => output::say(format_args!("{:#}", describe(&keys))),
        Format::Text => {
            let row =
                |it: &KeyCertificate| [it.name.clone(), table::time(it.not_before_ms), table::time(it.not_after_ms)];
            table::print(["CERTIFICATE", "FROM", "UNTIL"], keys.certificates.iter().map(row));
            output::say(printable(&format!("Rotation: {} since {}.", keys.stage, table::time(keys.stage_began_ms))));
            if keys.requested {
                output::say("A rotation has been asked for. The operator begins it within a minute.");
            }
        }
    }
    Ok(())
}

fn describe(keys: &Keys) -> Value {
    let certificate = |it: &KeyCertificate| json!({"name": it.name, "notBefore": table::time(it.not_before_ms), "notAfter": table::time(it.not_after_ms)});
    json!({
        "certificates": Value::from_iter(keys.certificates.iter().map(certificate)),
        "stage": keys.stage,
        "since": table::time(keys.stage_began_ms),
        "filtersBehind": keys.filters_behind,
        "requested": keys.requested,
        "nextSamlKey": Some(&keys.next_saml_key).filter(|key| !key.is_empty()),
    })
}
