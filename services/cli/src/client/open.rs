//! `rollcall open`.

use rollcall_client::platform;

use super::Outcome;
use super::which::Which;
use crate::output::{self, Format};

/// Open an app in a browser that shares your sign-on, and loses it when you do
///
/// BROWSER names the program to use. Where there is none, a link is printed that works once, for a minute.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// By name, namespace/name or host. Without it, the realm's list of your apps opens
    app: Option<String>,
    /// Print the link, and open no browser
    #[arg(long)]
    print: bool,
    #[command(flatten)]
    which: Which,
    /// json prints the link too
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let (agent, app) = match &args.app {
        Some(name) => args.which.with_app(name).await.map(|(agent, app)| (agent, Some(app)))?,
        None => (args.which.one().await?, None),
    };
    let launch = !args.print && args.output == Format::Text && platform::has_browser();
    if launch && platform::open_browser(&agent.browser_link(app.as_deref(), true).await?) {
        return Ok(());
    }
    let link = agent.browser_link(app.as_deref(), false).await?;
    match args.output {
        Format::Json => output::say(serde_json::json!({ "url": link })),
        Format::Text if args.print => output::say(link),
        Format::Text => {
            output::warn("No browser could be started. Open this link within a minute, and give it to nobody:");
            output::say(link);
        }
    }
    Ok(())
}
