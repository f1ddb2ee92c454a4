//! Judging one more app for a realm that is known only by its settings.

use rollcall_protocol::settings::{AppSettings, RealmSettings};

use super::app::app_problems;
use super::claims::{Owners, apps};
use super::problem::{Problem, Problems, Reason};
use crate::ProtectedApp;

/// What the realm would say against `app`, were it younger than all the apps that the realm has.
pub fn newcomer_problems(realm: &RealmSettings, app: &ProtectedApp) -> Vec<Problem> {
    let Some((id, verdict)) = apps(realm, [app]).pop_first() else { return app_problems(app) };
    let settings = match verdict {
        Ok(settings) => settings,
        Err(problems) => return problems,
    };
    let (mut problems, mut owners) = (Problems::default(), Owners::default());
    let taken = format!("the realm has an app {id} already; choose another name");
    problems.require(!realm.apps.contains_key(&id), "metadata.name", &taken);
    for (other_id, other) in &realm.apps {
        owners.record(&other.url, other_id.namespace(), format!("the app {other_id}"));
        let share = |name: fn(&AppSettings) -> Option<&String>| name(other).is_some() && name(other) == name(&settings);
        if *other_id != id && share(|app| Some(&app.oidc.as_ref()?.client_id)) {
            let message = format!("{other_id} has the client id that goes with this name; choose another name");
            problems.add(Reason::ClientIdTaken, "metadata.name", message);
        }
        if share(|app| Some(&app.saml.as_ref()?.entity_id)) {
            let message = format!("this entity id belongs to {other_id}; give this app one of its own");
            problems.add(Reason::EntityIdTaken, "spec.saml.entityId", message);
        }
    }
    owners.claim(&mut problems, &id, &settings.url);
    problems.finish(Some(())).err().unwrap_or_default()
}
