//! `rollcall token` and `rollcall admin tokens`.

use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Subcommand};
use rollcall_client::{Agent, Error, Kind};
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, NewToken, Selection, TokenOrder, TokenSummary, Tokens, reply};
use rollcall_protocol::credentials::{TOKEN_PREFIX, token_id_and_digest};
use rollcall_protocol::time::millis;
use serde_json::{Value, json};

use super::which::Which;
use super::{Outcome, printable, table, unexpected};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make a token, and print it this once
    #[command(after_help = "Example: curl --oauth2-bearer \"$(rollcall token create backup --app wiki)\" URL")]
    Create {
        /// What it is for
        #[arg(default_value = "script")]
        name: String,
        /// An app in which it works, by name, namespace/name or host (repeatable)
        #[arg(long = "app", value_name = "APP", required = true, value_delimiter = ',')]
        apps: Vec<String>,
        /// Such as 12h or 90d. The default is 30d, or less if the realm allows less
        #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
        lifetime: Option<Duration>,
        #[command(flatten)]
        common: Common,
    },
    /// List your tokens
    List(Common),
    /// Revoke one of your tokens, everywhere at once
    Revoke {
        /// Its id or its name, or the token itself
        token: String,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Subcommand)]
pub(crate) enum AdminCommand {
    /// List the realm's personal tokens
    List(Choice),
    /// Revoke tokens, everywhere at once
    #[command(group(ArgGroup::new("chosen").args(["token", "user"]).multiple(true).required(true)))]
    Revoke(Choice),
}

#[derive(clap::Args)]
pub(crate) struct Common {
    #[command(flatten)]
    which: Which,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

#[derive(clap::Args)]
pub(crate) struct Choice {
    /// One token: its id, or the token itself
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    token: Option<String>,
    /// Those of this user, by username or stable id
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// Those that work in this app
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    app: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub(crate) async fn run(command: Command) -> Outcome {
    match command {
        Command::Create { name, apps, lifetime, common } => {
            let lifetime_ms = lifetime.map_or(0, |span| millis(span).max(1));
            create(TokenOrder { name, apps, lifetime_ms }, common).await
        }
        Command::List(Common { which, output }) => {
            show(&ask(&which.one().await?, Action::ListOwnTokens(Empty {})).await?.tokens, output, false)
        }
        Command::Revoke { token, common: Common { which, output } } => {
            show(&ask(&which.one().await?, Action::RevokeOwnToken(without_secret(token))).await?.tokens, output, true)
        }
    }
}

pub(crate) async fn administer(command: AdminCommand) -> Outcome {
    let (revoking, Choice { token, user, app, common }) = match command {
        AdminCommand::List(choice) => (false, choice),
        AdminCommand::Revoke(choice) => (true, choice),
    };
    let [id, user, app] = [token.map(without_secret), user, app].map(Option::unwrap_or_default);
    let (agent, action) = (common.which.one().await?, if revoking { Action::RevokeTokens } else { Action::ListTokens });
    let (mut next, mut all) = (Some(Selection { id, user, app, after: String::new() }), Vec::new());
    while let Some(selection) = next {
        let page = ask(&agent, action(selection.clone())).await?;
        next = page.tokens.last().filter(|_| page.more).map(|last| Selection { after: last.id.clone(), ..selection });
        all.extend(page.tokens);
    }
    all.sort_by(|left, right| (&left.username, left.created_ms).cmp(&(&right.username, right.created_ms)));
    show(&all, common.output, revoking)
}

/// Standard output holds the token alone, so that a script can take it.
async fn create(order: TokenOrder, Common { which, output }: Common) -> Outcome {
    let outcome = which.one().await?.administer(Action::CreateToken(order)).await?;
    let reply::Outcome::NewToken(NewToken { token, summary: Some(summary) }) = outcome else {
        return Err(unexpected());
    };
    match output {
        Format::Json => output::say(format_args!("{:#}", describe(&summary, Some(&token)))),
        Format::Text => {
            let (id, apps, expires) = (&summary.id, summary.apps.join(", "), table::time(summary.expires_ms));
            output::warn(printable(&format!("Token {id} works in {apps} until {expires}. It is not shown again.")));
            output::say(printable(&token));
        }
    }
    Ok(())
}

async fn ask(agent: &Agent, action: Action) -> Result<Tokens, Error> {
    if let reply::Outcome::Tokens(tokens) = agent.administer(action).await? { Ok(tokens) } else { Err(unexpected()) }
}

/// Whoever finds a leaked token has only the token to go by, and requests are written to the audit trail.
fn without_secret(chosen: String) -> String {
    if chosen.contains(TOKEN_PREFIX) { token_id_and_digest(chosen.trim()).0 } else { chosen }
}

fn show(tokens: &[TokenSummary], format: Format, revoked: bool) -> Outcome {
    if revoked && tokens.is_empty() {
        return Err(Error::new(Kind::Failed, "no working token matches; list the tokens to find its id"));
    }
    match format {
        Format::Json => {
            let described: Vec<_> = tokens.iter().map(|token| describe(token, None)).collect();
            output::say(format_args!("{:#}", json!({"tokens": described})));
        }
        Format::Text => {
            table::print(["ID", "NAME", "USER", "APPS", "EXPIRES", "LAST USED"], tokens.iter().map(row));
            if revoked {
                output::say(format_args!("Revoked {}.", output::count(tokens.len(), "token")));
            }
        }
    }
    Ok(())
}

fn last_used(token: &TokenSummary) -> Option<String> {
    (token.used_ms > 0).then(|| table::time(token.used_ms))
}

fn row(token: &TokenSummary) -> [String; 6] {
    let TokenSummary { id, name, username, apps, expires_ms, .. } = token.clone();
    [id, name, username, apps.join(","), table::time(expires_ms), last_used(token).unwrap_or("never".into())]
}

fn describe(token: &TokenSummary, secret: Option<&str>) -> Value {
    let mut described = json!({
        "id": token.id,
        "name": token.name,
        "user": token.username,
        "apps": token.apps,
        "created": table::time(token.created_ms),
        "expires": table::time(token.expires_ms),
        "lastUsed": last_used(token),
    });
    described.as_object_mut().zip(secret).map(|(fields, secret)| fields.insert("token".into(), secret.into()));
    described
}
