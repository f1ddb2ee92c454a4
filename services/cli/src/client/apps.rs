//! `rollcall admin apps`.

use clap::{Subcommand, ValueEnum};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AppDraft, AppSummary, DraftProblem, Empty, app_draft, reply};
use serde_json::{Value, json};

use super::which::Which;
use super::{Outcome, invalid, printable, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the realm's apps, with the state of their filters
    List {
        #[command(flatten)]
        which: Which,
        #[arg(long, short, value_enum, default_value_t)]
        output: Format,
    },
    /// Add an app to the running realm, or print its ProtectedApp
    #[command(
        after_help = "Example: rollcall admin apps register docs/wiki --url https://wiki.example.com --port 8080 --group staff"
    )]
    Register(Box<Draft>),
}

#[derive(clap::Args)]
pub(crate) struct Draft {
    /// NAME, in the realm's namespace, or NAMESPACE/NAME
    app: String,
    /// Where users reach it, such as https://wiki.example.com or tcp://db.example.com:5432
    #[arg(long)]
    url: String,
    /// The name in the portal
    #[arg(long)]
    display_name: Option<String>,
    /// With http and tcp, a filter stands before the app. The others it speaks itself
    #[arg(long, value_enum, default_value = "http")]
    protocol: Protocol,
    /// For http and tcp: the port on which the app itself listens
    #[arg(long)]
    port: Option<u16>,
    /// A group whose members may enter (repeatable)
    #[arg(long)]
    group: Vec<String>,
    /// A user who may enter (repeatable)
    #[arg(long)]
    user: Vec<String>,
    /// Let in every user of the realm
    #[arg(long)]
    any_user: bool,
    /// For oidc: the redirect URI. For saml: the assertion consumer service
    #[arg(long, value_name = "URL")]
    callback: Option<String>,
    /// For saml: the app's entity id
    #[arg(long)]
    entity_id: Option<String>,
    /// For oidc: give the client a secret, in the Secret NAME-oidc
    #[arg(long)]
    confidential: bool,
    /// Check it against the realm and print its YAML, but write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    which: Which,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Protocol {
    Http,
    Tcp,
    Cas,
    Oidc,
    Saml,
}

pub(crate) async fn run(command: Command) -> Outcome {
    match command {
        Command::List { which, output } => list(&which, output).await,
        Command::Register(draft) => register(*draft).await,
    }
}

async fn list(which: &Which, format: Format) -> Outcome {
    let reply::Outcome::Apps(found) = which.one().await?.administer(Action::ListApps(Empty {})).await? else {
        return Err(unexpected());
    };
    match format {
        Format::Json => {
            output::say(format_args!("{:#}", json!({"apps": Value::from_iter(found.apps.iter().map(describe))})))
        }
        Format::Text => table::print(["APP", "URL", "PROTOCOLS", "FILTERS", "OPEN TO"], found.apps.iter().map(row)),
    }
    Ok(())
}

async fn register(args: Draft) -> Outcome {
    use Protocol::{Cas, Http, Oidc, Saml, Tcp};
    let particular: [(_, _, &[_]); 4] = [
        ("--port", args.port.is_some(), &[Http, Tcp]),
        ("--callback", args.callback.is_some(), &[Oidc, Saml]),
        ("--entity-id", args.entity_id.is_some(), &[Saml]),
        ("--confidential", args.confidential, &[Oidc]),
    ];
    if let Some((flag, ..)) = particular.iter().find(|(_, given, suits)| *given && !suits.contains(&args.protocol)) {
        return Err(invalid(format!("{flag} has no meaning with this --protocol; change one of the two")));
    }
    let (namespace, name) = args.app.split_once('/').unwrap_or(("", &args.app));
    let protocol = match args.protocol {
        Http => app_draft::Protocol::Http,
        Tcp => app_draft::Protocol::Tcp,
        Cas => app_draft::Protocol::Cas,
        Oidc => app_draft::Protocol::Oidc,
        Saml => app_draft::Protocol::Saml,
    };
    let draft = AppDraft {
        namespace: namespace.to_owned(),
        name: name.to_owned(),
        display_name: args.display_name.unwrap_or_default(),
        url: args.url,
        protocol: protocol.into(),
        port: args.port.unwrap_or_default().into(),
        any_user: args.any_user,
        users: args.user,
        groups: args.group,
        callback: args.callback.unwrap_or_default(),
        entity_id: args.entity_id.unwrap_or_default(),
        confidential: args.confidential,
        dry_run: args.dry_run,
    };
    let answer = args.which.one().await?.administer(Action::RegisterApp(Box::new(draft))).await?;
    let reply::Outcome::Registration(made) = answer else { return Err(unexpected()) };
    if !made.problems.is_empty() {
        let in_words =
            |DraftProblem { field, message }| if field.is_empty() { message } else { format!("{field}: {message}") };
        return Err(invalid(Vec::from_iter(made.problems.into_iter().map(in_words)).join(". ")));
    }
    if args.dry_run {
        made.manifest.lines().for_each(|line| output::say(printable(&line)));
    } else {
        output::say(printable(&format!("Registered {}. {}", made.id, made.written)));
    }
    Ok(())
}

fn row(app: &AppSummary) -> [String; 5] {
    let filters = if app.has_filter { app.filters().to_string() } else { "-".into() };
    let everyone = app.any_user.then(|| "any user".to_owned());
    let named = [&app.groups, &app.users, &app.service_accounts].into_iter().flatten().cloned();
    let open_to = Vec::from_iter(everyone.into_iter().chain(named)).join(",");
    [app.id.clone(), app.url.clone(), app.protocols.join(","), filters, open_to]
}

fn describe(app: &AppSummary) -> Value {
    json!({
        "id": app.id,
        "name": app.name,
        "url": app.url,
        "protocols": app.protocols,
        "filters": app.has_filter.then(|| app.filters()),
        "access": {"anyUser": app.any_user, "groups": app.groups, "users": app.users, "serviceAccounts": app.service_accounts},
    })
}
