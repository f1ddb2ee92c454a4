//! The realm's front page: the user's apps.

mod favourites;
mod summaries;
mod summary;
mod tiles;

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::routing::{get, post};
use http::StatusCode;
use rollcall_pages::{Page, markup, redirect, t};
pub(crate) use summaries::STREAMS_AT_ONCE;

use self::tiles::{Reach, Tile};
use super::{Outcome, Visit};
use crate::server::Server;
use crate::sign_ons::Live;

const STYLE: &str = include_str!("../../../templates/portal/portal.css");
const SCRIPTS: [&str; 3] = [
    include_str!("../../../templates/portal/search.js"),
    include_str!("../../../templates/portal/favourites.js"),
    include_str!("../../../templates/portal/summaries.js"),
];

#[derive(Template)]
#[template(path = "portal/page.html")]
struct Portal<'a> {
    tiles: Vec<Tile<'a>>,
    realm_url: String,
    token: &'a str,
}

#[derive(Template)]
#[template(path = "portal/nav.html")]
struct Nav<'a> {
    user: String,
    is_admin: bool,
    token: &'a str,
}

pub(super) fn router() -> Router<Arc<Server>> {
    Router::new()
        .route("/", get(show))
        .route("/portal/favourites", post(favourites::change))
        .route("/portal/summaries", post(summaries::stream))
}

/// It calls no app, so none can delay it.
async fn show(visit: Visit) -> Outcome {
    let Some(live) = visit.sign_on_here().await?.filter(Live::meets_realms_demand) else {
        return Ok(redirect("/login"));
    };
    let (settings, user, token) = (live.realm.settings(), &live.user, &visit.form_token());
    let tiles = tiles::of(&visit.server, &live).await.map_err(|failure| visit.failed(failure))?;
    let portal = Portal { tiles, realm_url: settings.url.origin().ascii_serialization(), token };
    let nav = Nav {
        user: if user.name.is_empty() { user.username.clone() } else { format!("{} ({})", user.name, user.username) },
        is_admin: settings.admins.admits(&user.username, &user.groups),
        token,
    };
    let page = Page::new(StatusCode::OK, visit.realm.name(), "Your apps", &portal).wide().nav(&nav);
    Ok(visit.with_form(SCRIPTS.into_iter().fold(page.style(STYLE).fetches(), Page::script)))
}

impl Portal<'_> {
    /// Each with its id and its heading.
    fn groups(&self) -> [(&str, String, Vec<&Tile<'_>>); 2] {
        let (favourites, others) = self.tiles.iter().partition(|tile| tile.is_favourite);
        [("favourites", t!("Favourites"), favourites), ("others", t!("Other apps"), others)]
    }
}
