//! `rollcall admin cert`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ArgGroup, Subcommand};
use rollcall_client::{Error, Kind, platform};
use rollcall_pki::{Validity, serial_of_pem};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{CertificateOrder, CertificateSummary, Selection, reply};
use rollcall_protocol::time::millis;
use rollcall_user_keys::{Source, UserKey};
use rustls::pki_types::CertificateSigningRequestDer;
use rustls::pki_types::pem::PemObject;
use serde_json::json;

use super::which::Which;
use super::{Outcome, invalid, secrets, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    Issue(Issue),
    /// List the unexpired certificates that the realm has issued
    List(Choice),
    /// Revoke certificates, and end the sign-ons that rest on them
    #[command(group(ArgGroup::new("chosen").args(["serial", "user"]).multiple(true).required(true)))]
    Revoke(Choice),
}

/// Issue a user's certificate from the realm's own CA
///
/// It is for the key of a request (--csr), for a key in a token or file (--key), or else for a new P-256 key, which is
/// written to --out with it, encrypted under a password.
#[derive(clap::Args)]
#[command(group(ArgGroup::new("result").args(["csr", "key", "out"]).multiple(true).required(true)))]
pub(crate) struct Issue {
    /// The username; store:name outside the primary store
    user: String,
    /// A PKCS#10 request, in PEM or DER. Only its key is used
    #[arg(long, value_name = "FILE", conflicts_with = "key")]
    csr: Option<PathBuf>,
    /// A key that exists already. It never leaves its token
    #[arg(long, value_name = "FILE-OR-PKCS11-URI")]
    key: Option<String>,
    /// Read the PIN or password from the first line of a file
    #[arg(long, value_name = "FILE")]
    pin_file: Option<PathBuf>,
    /// A new file to write, in place of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Such as 30d. By default, the longest that the realm allows
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    lifetime: Option<Duration>,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

#[derive(clap::Args)]
pub(crate) struct Choice {
    /// One certificate, by its serial number in hex
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    serial: Option<String>,
    /// All of this user's
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: Option<String>,
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(command: Command) -> Outcome {
    match command {
        Command::Issue(args) => issue(args).await,
        Command::List(choice) => select(choice, false).await,
        Command::Revoke(choice) => select(choice, true).await,
    }
}

async fn issue(args: Issue) -> Outcome {
    let agent = args.which.one().await?;
    let (request, key_pem) = request(&args)?;
    let unwritable = |path: &Path, error| invalid(format!("cannot write {}: {error}; name a new file", path.display()));
    // Before the realm is asked, so that no certificate is issued and then lost.
    let file =
        args.out.as_deref().map(|path| platform::create_private_file(path).map_err(|error| unwritable(path, error)));
    let file = file.transpose()?;
    let order = CertificateOrder {
        username: args.user,
        request,
        lifetime_ms: args.lifetime.map_or(0, |span| millis(span).max(1)),
    };
    let pem = match agent.administer(Action::IssueCertificate(order)).await {
        Ok(reply::Outcome::CertificatePem(pem)) => pem,
        other => {
            args.out.as_deref().map(std::fs::remove_file);
            return Err(other.err().unwrap_or_else(unexpected));
        }
    };
    let (serial, validity) = serial_of_pem(&pem).ok().zip(Validity::of_pem(&pem).ok()).ok_or_else(unexpected)?;
    let expires = table::time(validity.not_after.0);
    file.map(|mut file| write!(file, "{key_pem}{pem}")).transpose()?;
    match (args.output, &args.out) {
        (Format::Json, _) => output::say(json!({"serial": serial, "expires": expires, "certificate": pem})),
        (Format::Text, Some(path)) => {
            output::say(format_args!("Wrote {}: serial {serial}, expires {expires}", path.display()))
        }
        (Format::Text, None) => output::say(pem.trim_end()),
    }
    Ok(())
}

/// A request in DER, and the encrypted key if a new one was made.
fn request(args: &Issue) -> Result<(Vec<u8>, String), Error> {
    let pin = |prompt: &str| secrets::pin(args.pin_file.as_deref(), prompt);
    if let Some(path) = &args.csr {
        let bytes = secrets::read_file(path)?;
        // Windows writes an older label.
        let text = rollcall_text::decode(&bytes).unwrap_or_default().replace(" NEW CERTIFICATE", " CERTIFICATE");
        return match CertificateSigningRequestDer::from_pem_slice(text.as_bytes()) {
            Ok(der) => Ok((der.to_vec(), String::new())),
            Err(_) if bytes.starts_with(&[0x30]) && bytes.len() < 16 * 1024 => Ok((bytes, String::new())),
            Err(_) => {
                Err(invalid(format!("{} is not a certificate request; make one with openssl req -new", path.display())))
            }
        };
    }
    if let Some(key) = &args.key {
        let key = UserKey::open(&Source::parse(key)?, None, &mut |prompt| pin(prompt).map_err(std::io::Error::other))?;
        return Ok((key.certificate_request()?, String::new()));
    }
    let password = pin("Password for the new key")?;
    if password.expose().is_empty() || (args.pin_file.is_none() && password != pin("Again")?) {
        return Err(invalid("the password is empty, or the two differ; try again"));
    }
    let (key, pem) = rollcall_user_keys::generate_encrypted_pem(password.expose())?;
    Ok((key.certificate_request()?, pem))
}

async fn select(Choice { serial, user, which, output }: Choice, revoking: bool) -> Outcome {
    let (agent, [id, user]) = (which.one().await?, [serial, user].map(Option::unwrap_or_default));
    let action = if revoking { Action::RevokeCertificates } else { Action::ListCertificates };
    let (mut after, mut all) = (Some(String::new()), Vec::<CertificateSummary>::new());
    while let Some(from) = after {
        let selection = Selection { id: id.clone(), user: user.clone(), after: from, app: String::new() };
        let reply::Outcome::Certificates(page) = agent.administer(action(selection)).await? else {
            return Err(unexpected());
        };
        after = page.certificates.last().filter(|_| page.more).map(|last| last.serial.clone());
        all.extend(page.certificates);
    }
    if revoking && all.is_empty() {
        let advice = "see rollcall admin cert list, and revoke another CA's certificates in its CRL";
        return Err(Error::new(Kind::Failed, format!("no certificate of this realm matches; {advice}")));
    }
    let rows = all.into_iter().map(|each| {
        [
            each.serial,
            each.username,
            table::time(each.expires_ms),
            if each.revoked { "revoked" } else { "valid" }.into(),
        ]
    });
    match output {
        Format::Text => table::print(["SERIAL", "USER", "EXPIRES", "STATE"], rows),
        Format::Json => {
            let describe = |[serial, user, expires, state]: [String; 4]| json!({"serial": serial, "user": user, "expires": expires, "state": state});
            output::say(format_args!("{:#}", json!({"certificates": rows.map(describe).collect::<Vec<_>>()})));
        }
    }
    Ok(())
}
