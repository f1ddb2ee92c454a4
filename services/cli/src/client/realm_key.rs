//! `rollcall admin realm-key`.

use super::Outcome;
use super::login::Reach;
use crate::output;

/// Print the key by which other realms pin a realm. It needs no sign-on
///
/// Run it for your own realm, and hand the key over by a channel that you trust.
#[derive(clap::Args)]
#[command(after_help = "Example: rollcall admin realm-key https://sso.example.com")]
pub(crate) struct Args {
    /// The realm's URL
    #[arg(value_name = "URL", env = "ROLLCALL_REALM")]
    realm: String,
    #[command(flatten)]
    reach: Reach,
}

pub(crate) async fn run(args: Args) -> Outcome {
    output::say(rollcall_client::key_document(&args.reach.address(&args.realm)?).await?.identity);
    Ok(())
}
