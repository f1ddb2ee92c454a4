//! `rollcall login`.

use std::path::PathBuf;

use rollcall_client::{Error, Kind, Login, Method, Prompt, RealmAddress, Record, launch, platform};

use super::which::Which;
use super::{Outcome, invalid, printable, secrets, status};
use crate::output::{self, Format};

/// Sign on, and leave an agent in the background that checks in
///
/// With --key you sign on with a certificate. Without it you log in through a browser: the one on this computer, or any
/// other by a code if there is none here. Logging in again as the same user replaces the earlier sign-on.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rollcall login --realm https://sso.example.com
  rollcall login --realm https://sso.example.com --key alice.p12
  rollcall login --realm https://sso.example.com --key 'pkcs11:token=alice'
  rollcall login --realm https://sso.partner.example --via https://sso.example.com")]
pub(crate) struct Args {
    /// The realm's URL
    #[arg(long, value_name = "URL", env = "ROLLCALL_REALM")]
    realm: String,
    /// A PKCS#12 or PEM file, or a PKCS#11 URI
    #[arg(long, value_name = "FILE-OR-PKCS11-URI")]
    key: Option<String>,
    /// The key's certificate and any intermediates, if they are not kept with it
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Read the PIN or password from the first line of a file
    #[arg(long, value_name = "FILE", requires = "key")]
    pin_file: Option<PathBuf>,
    /// Show a code to enter in a browser elsewhere
    #[arg(long, conflicts_with = "key")]
    device: bool,
    /// Enter on a delegation from your own realm, at which you are signed on already
    #[arg(long, value_name = "URL", conflicts_with_all = ["key", "device"])]
    via: Option<String>,
    /// With several sign-ons there: the one of this user
    #[arg(long = "as", value_name = "USER", requires = "via")]
    identity: Option<String>,
    /// Take only this permission along, and not all of yours. It can be repeated
    #[arg(long, value_name = "NAME", requires = "via")]
    permission: Vec<String>,
    #[command(flatten)]
    reach: Reach,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

#[derive(clap::Args)]
pub(super) struct Reach {
    /// A CA to trust for the realm's and its apps' HTTPS, besides the system's
    #[arg(long, value_name = "FILE", env = "ROLLCALL_CA_FILE")]
    ca_file: Option<PathBuf>,
    /// Accept an http:// realm that is not on this computer
    #[arg(long)]
    insecure_allow_http: bool,
}

impl Reach {
    pub(super) fn address(&self, realm: &str) -> Result<RealmAddress, Error> {
        let url = RealmAddress::parse_url(realm, self.insecure_allow_http)?;
        let authority_pem = self.ca_file.as_deref().map(secrets::read_text).transpose()?;
        if let Some(pem) = &authority_pem {
            rollcall_pki::certificates_from_pem(pem).map_err(|error| invalid(format!("--ca-file: {error}")))?;
        }
        Ok(RealmAddress { url, authority_pem })
    }
}

pub(crate) async fn run(args: Args) -> Outcome {
    let realm = args.reach.address(&args.realm)?;
    let method = match (args.key, args.via) {
        (Some(key), _) => Method::Key { key, certificate: args.cert },
        (_, Some(via)) => Method::Via { home: home(via, args.identity).await?, permissions: args.permission },
        _ if args.device || !platform::has_browser() => Method::DeviceCode,
        _ => Method::Browser,
    };
    let login = Login { realm, method, terminal: platform::terminal() };
    let mut agent = tokio::process::Command::new(std::env::current_exe()?);
    agent.arg("agent");
    let signed_on = launch::launch(agent, &login, |prompt| {
        match prompt {
            Prompt::Pin(prompt) => return secrets::pin(args.pin_file.as_deref(), &prompt).map(Some),
            Prompt::Visit(url) => {
                let how = if platform::open_browser(&url) {
                    "Go on in your browser. If it did not open, visit"
                } else {
                    "Visit"
                };
                output::warn(format_args!("{how}\n  {url}"));
            }
            Prompt::EnterCode { url, code } => {
                output::warn(format_args!(
                    "In a browser on any computer, visit\n  {url}\nand enter the code {}",
                    printable(&code)
                ));
            }
        }
        Ok(None)
    });
    status::print(&[signed_on.await?], &[], args.output);
    Ok(())
}

/// The sign-on that `--via` names.
async fn home(via: String, identity: Option<String>) -> Result<Record, Error> {
    let advice = format!("--via needs a sign-on there; run rollcall login --realm {via} first");
    match Which::at(via, identity).one().await {
        Err(error) if error.kind == Kind::NotSignedOn => Err(Error::new(Kind::NotSignedOn, advice)),
        found => found.map(|agent| agent.record),
    }
}
