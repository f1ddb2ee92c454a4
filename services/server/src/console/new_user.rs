//! Adding a user to a built-in store.

use askama::Template;
use axum::body::Bytes;
use rollcall_protocol::client::UserDetails;
use rollcall_protocol::client::user_request::Action;

use super::desk::Desk;
use super::flash::Flash;
use super::user::password_link;
use super::{format, link};
use crate::web::{Fields, Outcome, Visit};

const TITLE: &str = "Add a user";

#[derive(Template)]
#[template(path = "console/new-user.html")]
struct NewUser {
    form: Fields,
    token: String,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    Ok(Desk::open(&visit).await?.show(TITLE, &NewUser { form: Fields::parse(b""), token: visit.form_token() }))
}

pub(super) async fn add(visit: Visit, body: Bytes) -> Outcome {
    let (desk, form) = Desk::with_form(&visit, &body).await?;
    let [username, name, email] = ["username", "name", "email"].map(|field| form.get(field).to_owned());
    let details =
        UserDetails { username, name, email, groups: format::lines(form.get("groups")), ..Default::default() };
    let added = match desk.ask_store(visit.query().get("store"), Action::Add(details)).await {
        Ok(added) => added,
        Err(refusal) => return Ok(desk.show_refused(TITLE, &refusal, &NewUser { form, token: visit.form_token() })),
    };
    let UserDetails { id, username, .. } = added.users.into_iter().find_map(|user| user.details).unwrap_or_default();
    let flash = match password_link(&desk, &added.store, &username, false).await {
        Ok(flash) => Flash { text: format!("Added {username}. {}", flash.text), ..flash },
        Err(refusal) => Flash::failed(&format!("the user was added, but has no link yet: {}", refusal.message)),
    };
    Ok(desk.go_on(&link::user(&format!("{}:{id}", added.store)), Ok(flash)))
}
