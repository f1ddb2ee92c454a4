//! The apps that a user has starred. They are kept in the store, so they follow the user to any browser.

use axum::body::Bytes;
use http::StatusCode;
use rollcall_factors::handle;
use rollcall_pages::{private, redirect, t};
use rollcall_protocol::stored::{self, Favourites};
use rollcall_store::{Commit, Revision};

use crate::layout;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::web::{Outcome, Visit};

/// With the longest names, this many just fit an entry of a backup.
const MAX_FAVOURITES: usize = 100;
const MAX_ATTEMPTS: usize = 32;

pub(super) async fn read(server: &Server, subject: &str) -> Result<(Favourites, Option<Revision>), Failure> {
    let (favourites, revision) = server.read(&layout::favourites(handle(subject))).await?.unzip();
    Ok((favourites.unwrap_or_default(), revision))
}

/// The form names one app, in `add` or in `remove`. The page's script adds `stay`, and is not redirected.
pub(super) async fn change(visit: Visit, body: Bytes) -> Outcome {
    let form = visit.genuine_form(&body)?;
    let Some(live) = visit.sign_on().await?.filter(Live::meets_realms_demand) else { return Ok(redirect("/login")) };
    write(&visit.server, &live, form.get("add"), form.get("remove")).await.map_err(|failure| visit.failed(failure))?;
    Ok(if form.get("stay").is_empty() { redirect("/") } else { private(StatusCode::NO_CONTENT, String::new()) })
}

async fn write(server: &Server, live: &Live, add: &str, remove: &str) -> Result<(), Failure> {
    let key = layout::favourites(handle(&live.user.subject));
    let is_open = |id: &str| live.realm.admits(id, &live.user);
    for _ in 0..MAX_ATTEMPTS {
        let (before, revision) = read(server, &live.user.subject).await?;
        let apps = changed(&before.apps, add, remove, is_open).map_err(Failure::Denied)?;
        if apps == before.apps {
            return Ok(());
        }
        // An empty record stays, so that a restore brings nothing back.
        let commit = Commit::default().expect(&key, revision).put(&key, stored::encode(&Favourites { apps }), None);
        if server.writer.commit(commit).await?.is_some() {
            return Ok(());
        }
    }
    Err(Failure::Unavailable("too many writers for one user's favourites".into()))
}

/// An app that is gone may come back, so it keeps its star until the room is needed.
fn changed(before: &[String], add: &str, remove: &str, is_open: impl Fn(&str) -> bool) -> Result<Vec<String>, String> {
    let mut apps: Vec<_> = before.iter().filter(|app| *app != remove).cloned().collect();
    if add.is_empty() || apps.iter().any(|app| app == add) {
        return Ok(apps);
    }
    if !is_open(add) {
        return Err(t!("That app is not open to you."));
    }
    if apps.len() >= MAX_FAVOURITES {
        apps.retain(|app| is_open(app));
    }
    if apps.len() >= MAX_FAVOURITES {
        return Err(t!("There is room for {limit} favourites. Remove one first.", limit = MAX_FAVOURITES));
    }
    apps.push(add.to_owned());
    Ok(apps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_list_makes_room_only_by_dropping_apps_that_are_gone() {
        let full: Vec<_> = (0..MAX_FAVOURITES).map(|number| format!("apps/{number}")).collect();
        assert!(changed(&full, "apps/new", "", |_| true).unwrap_err().contains("Remove one first"));
        assert_eq!(changed(&full, "apps/7", "", |_| true).unwrap(), full);
        let swapped = changed(&full, "apps/new", "", |app| app != "apps/0").unwrap();
        assert_eq!(swapped, [&full[1..], &["apps/new".to_owned()]].concat());
        assert_eq!(changed(&full, "", "apps/0", |_| false).unwrap(), full[1..]);
    }
}
