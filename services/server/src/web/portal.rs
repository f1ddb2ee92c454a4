//! The realm's front page: the user's apps.

use askama::Template;
use http::StatusCode;
use rollcall_pages::{Page, redirect};
use rollcall_protocol::client::App;

use super::{Outcome, Visit};
use crate::realm::Realm;
use crate::saml;
use crate::sign_ons::Live;

#[derive(Template)]
#[template(path = "portal.html")]
struct Portal {
    user: String,
    apps: Vec<Tile>,
    token: String,
}

struct Tile {
    name: String,
    url: String,
    /// How to reach an app that a browser cannot.
    command: Option<String>,
    trouble: Option<String>,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let Some(live) = visit.sign_on_here().await?.filter(Live::meets_realms_demand) else {
        return Ok(redirect("/login"));
    };
    let apps =
        visit.server.describe(&live.realm, &live.user).apps.into_iter().map(|app| tile(&live.realm, app)).collect();
    let user = live.user;
    let user = if user.name.is_empty() { user.username } else { format!("{} ({})", user.name, user.username) };
    let portal = Portal { user, apps, token: visit.form_token() };
    Ok(visit.with_form(Page::new(StatusCode::OK, visit.realm.name(), "Your apps", &portal)))
}

fn tile(realm: &Realm, app: App) -> Tile {
    let filters = app.filters();
    Tile {
        command: (!app.url.starts_with("http")).then(|| format!("rollcall connect {}", app.id)),
        trouble: match (filters.can_serve() || app.has_no_filter, filters.out_of_sync) {
            (true, 0) => None,
            (true, _) => Some(format!("Partly available: {filters}")),
            (false, _) => Some(format!("Unavailable: {filters}")),
        },
        name: app.name,
        url: saml::portal_link(realm, &app.id).unwrap_or(app.url),
    }
}
