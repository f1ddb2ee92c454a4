//! `rollcall check`.

use rollcall_protocol::settings::RealmSettings;

use crate::failure::Failure;
use crate::manifests::{self, Files, Finding, Missing};
use crate::output::{self, Format, count};

/// Validate manifests and users files, with no cluster
///
/// Each mistake is named with its file, line and field, and a fix.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    /// Accept that a Secret or a realm is named but is not in the files
    #[arg(long)]
    partial: bool,
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) fn run(mut args: Args) -> Result<(), Failure> {
    let missing = if args.partial { Missing::Noted } else { Missing::Refused };
    let outcome = args.files.read().map_err(|finding| vec![finding]).and_then(|all| manifests::load(&all, missing));
    if args.output == Format::Json {
        let (problems, notes) =
            outcome.as_ref().map_or_else(|problems| (&problems[..], &[][..]), |loaded| (&[], &loaded.notes));
        output::say(serde_json::json!({ "valid": outcome.is_ok(), "problems": problems, "notes": notes }));
        return outcome.map(drop).map_err(|problems| Finding::total(&problems));
    }
    let loaded = outcome.map_err(Finding::report)?;
    loaded.realms.iter().for_each(|realm| describe(&realm.compiled.settings));
    loaded.notes.iter().for_each(output::say);
    output::say("No problems found.");
    Ok(())
}

fn describe(realm: &RealmSettings) {
    output::say(format_args!("SsoRealm {} at {}", realm.id, realm.url));
    for store in &realm.stores {
        let users = store.source.listed_users().map(|users| count(users.len(), "user"));
        output::say(format_args!("  store {}: {}", store.name, users.as_deref().unwrap_or(store.source.kind())));
    }
    for (id, app) in &realm.apps {
        let audience = &app.audience;
        let admitted = match (audience.users.len(), audience.groups.len()) {
            _ if audience.any_user => "any user".to_owned(),
            (0, 0) => "nobody, since spec.access lists no one".to_owned(),
            (0, groups) => count(groups, "group"),
            (users, 0) => count(users, "user"),
            (users, groups) => format!("{} and {}", count(users, "user"), count(groups, "group")),
        };
        output::say(format_args!("  ProtectedApp {id} at {}, for {admitted}", app.url));
    }
}
