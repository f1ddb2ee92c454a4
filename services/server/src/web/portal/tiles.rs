//! What the portal says of each app.

use rollcall_pages::t;
use rollcall_policy::Decision;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{AppSettings, Icon, LoginMode};
use rollcall_protocol::status::FilterCounts;
use rollcall_runtime::clock;

use super::favourites;
use crate::saml;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

/// On one user's portal. Favourites come first.
pub(super) const MAX_SUMMARIES: usize = 32;
/// Of `portal.css`.
const HUES: u8 = 6;
const FIRST_UNPRIVILEGED_PORT: u16 = 1024;
const PORT_SHIFT: u16 = 10_000;

pub(super) struct Tile<'a> {
    pub id: &'a AppId,
    pub app: &'a AppSettings,
    /// In the order of names.
    pub place: usize,
    pub is_favourite: bool,
    pub has_summary: bool,
    pub reach: Reach,
    pub caveat: Option<Caveat>,
}

pub(super) enum Reach {
    Link(String),
    Tunnel { local_port: u16, by_address: Option<String> },
}

/// What the user should know before they try the app.
pub(super) struct Caveat {
    pub is_unavailable: bool,
    pub headline: String,
    pub why: Option<String>,
}

pub(super) async fn of<'a>(server: &Server, live: &'a Live) -> Result<Vec<Tile<'a>>, Failure> {
    let favourites = favourites::read(server, &live.user.subject).await?.0.apps;
    let is_listed =
        |(id, app): &(&AppId, &AppSettings)| !app.portal.hidden && live.realm.admits(id.as_str(), &live.user);
    let mut apps: Vec<_> = live.realm.settings().apps.iter().filter(is_listed).collect();
    apps.sort_by_cached_key(|(_, app)| app.display_name.to_lowercase());
    let tile = |(place, (id, app)): (usize, (&'a AppId, &'a AppSettings))| {
        let filters = app.filter.as_ref().map(|_| server.view.read(|table| table.filters.counts(id, clock::now())));
        let caveat = caveat(&live.may_open(id.as_str()), filters);
        let is_open = caveat.as_ref().is_none_or(|caveat| !caveat.is_unavailable);
        let has_summary =
            is_open && app.portal.summary_url.as_ref().is_some_and(|url| live.may_reach(id.as_str(), url.path()));
        let is_favourite = favourites.iter().any(|favourite| favourite == id.as_str());
        Tile { id, app, place, is_favourite, has_summary, reach: reach(live, id, app), caveat }
    };
    let mut tiles: Vec<_> = apps.into_iter().enumerate().map(tile).collect();
    tiles.sort_by_key(|tile| !tile.is_favourite);
    tiles.iter_mut().filter(|tile| tile.has_summary).skip(MAX_SUMMARIES).for_each(|tile| tile.has_summary = false);
    Ok(tiles)
}

fn reach(live: &Live, id: &AppId, app: &AppSettings) -> Reach {
    let Some(port) = app.url.port().filter(|_| app.url.scheme() == "tcp") else {
        return Reach::Link(saml::portal_link(&live.realm, id.as_str()).unwrap_or_else(|| app.url.to_string()));
    };
    let open_port = app.filter.as_ref().and_then(|filter| filter.by_address?.port);
    Reach::Tunnel {
        local_port: local_port(app.url.host_str().unwrap_or_default(), port),
        by_address: open_port.map(|port| format!("{}:{port}", app.url.host_str().unwrap_or_default())),
    }
}

fn caveat(decision: &Decision, filters: Option<FilterCounts>) -> Option<Caveat> {
    let closed = |headline, why| Some(Caveat { is_unavailable: true, headline, why: Some(why) });
    let open = |headline| Some(Caveat { is_unavailable: false, headline, why: None });
    match filters.map(|filters| (filters.in_sync, filters.out_of_sync)) {
        _ if decision.is_denied() => closed(
            t!("Closed to you for now"),
            t!("Its policy does not let you in at this time, from this place or with this login."),
        ),
        Some((0, 0)) => closed(t!("Unavailable: no filter running"), t!("The app is stopped, or is still starting.")),
        Some((0, _)) => closed(
            t!("Unavailable: out of sync"),
            t!("It has lost contact with the realm, and admits nobody until that is restored."),
        ),
        _ if !decision.is_allowed() => open(t!("Asks you to confirm that it is you")),
        Some((good, bad @ 1..)) => {
            open(t!("Partly available: {bad} of {all} filters out of sync", bad = bad, all = good.saturating_add(bad)))
        }
        _ => None,
    }
}

/// The app's own port, unless that needs root, or the app's filter has it on this very machine.
fn local_port(host: &str, port: u16) -> u16 {
    let is_usable = port >= FIRST_UNPRIVILEGED_PORT && !is_loopback_host(host);
    if is_usable { port } else { port.checked_add(PORT_SHIFT).unwrap_or_else(|| port - PORT_SHIFT) }
}

impl Tile<'_> {
    pub(super) fn hands_over_password(&self) -> bool {
        self.app.own_login().is_some_and(|login| login.mode == LoginMode::Native)
    }

    pub(super) fn is_unavailable(&self) -> bool {
        self.caveat.as_ref().is_some_and(|caveat| caveat.is_unavailable)
    }

    pub(super) fn host(&self) -> &str {
        self.app.url.authority()
    }

    pub(super) fn image(&self) -> Option<&str> {
        if let Some(Icon::Image(url)) = &self.app.portal.icon { Some(url) } else { None }
    }

    /// In place of an image.
    pub(super) fn letters(&self) -> String {
        if let Some(Icon::Text(text)) = &self.app.portal.icon {
            return text.clone();
        }
        self.app
            .display_name
            .chars()
            .filter(|letter| letter.is_alphanumeric())
            .take(1)
            .flat_map(char::to_uppercase)
            .collect()
    }

    /// The same for an app wherever it stands, so that users come to know it.
    pub(super) fn hue(&self) -> u8 {
        let [first, ..] = crypto::sha256(self.id.as_str().as_bytes());
        first % HUES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_suggested_port_is_one_that_the_user_can_listen_on() {
        let apps = [("db.example.com", 5432), ("shell.example.com", 22), ("db.localhost", 5432), ("127.0.0.1", 60_000)];
        assert_eq!(apps.map(|(host, port)| local_port(host, port)), [5432, 10_022, 15_432, 50_000]);
    }
}
