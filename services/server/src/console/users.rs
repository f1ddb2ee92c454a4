//! The users of one identity store.

use askama::Template;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{Refusal, UserDetails, UserQuery, UserReply, UserSummary, user_request};
use rollcall_protocol::settings::StoreSettings;

use super::desk::Desk;
use super::{format, link};
use crate::web::{Outcome, Visit};

const PAGE: usize = 50;

#[derive(Template)]
#[template(path = "console/users.html")]
struct Listing<'a> {
    stores: &'a [StoreSettings],
    store: &'a StoreSettings,
    query: &'a UserQuery,
    /// `None` for a store that can only be asked for one user at a time.
    users: Option<Vec<(UserDetails, UserSummary)>>,
    keeps_logins: bool,
    /// Where to add a user.
    new: Option<String>,
    first: Option<String>,
    next: Option<String>,
}

impl Listing<'_> {
    fn profile(&self, user: &UserDetails) -> String {
        link::user(&format!("{}:{}", self.store.name, user.id))
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let (desk, fields) = (Desk::open(&visit).await?, visit.query());
    let (realm, name) = (&desk.live().realm, fields.get("store"));
    let stores = &realm.settings().stores;
    let store = stores.iter().find(|store| if name.is_empty() { store.primary } else { store.name == name });
    let store =
        store.ok_or_else(|| desk.refused(&Refusal::new(Reason::Other, "the realm has no store of that name")))?;
    let [search, group, after] = ["q", "group", "after"].map(|name| fields.get(name).trim().to_owned());
    let query = UserQuery { search, group, after };

    let keeps_logins = realm.accounts.records(&store.name).is_some();
    let (mut users, mut more) = (None, false);
    if keeps_logins || store.source.listed_users().is_some() {
        let found = desk.ask_store(&store.name, user_request::Action::List(query.clone())).await;
        let UserReply { users: found, more: beyond, .. } = found.map_err(|refusal| desk.refused(&refusal))?;
        more = beyond || found.len() > PAGE;
        users = Some(Vec::from_iter(found.into_iter().take(PAGE).filter_map(|it| Some((it.details.clone()?, it)))));
    }
    let page = |after: &str| {
        link::to(link::USERS, &[("store", name), ("q", &query.search), ("group", &query.group), ("after", after)])
    };
    let listing = Listing {
        first: (!query.after.is_empty()).then(|| page("")),
        next: users.iter().flatten().last().filter(|_| more).map(|(last, _)| page(&last.username)),
        new: realm.accounts.built_in(&store.name).map(|_| link::to(link::NEW_USER, &[("store", &store.name)])),
        query: &query,
        stores,
        store,
        users,
        keeps_logins,
    };
    Ok(desk.show("Users", &listing))
}
