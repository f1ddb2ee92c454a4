//! One user: their details, factors, access and sign-ons, and every change to them.

use askama::Template;
use axum::body::Bytes;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::user_request::Action as Change;
use rollcall_protocol::client::{
    AttributeValues, PasswordLinkOrder, Refusal, Selection, SignOnSearch, SignOns, UserDetails, UserEdit, UserFactors,
    UserLookup, UserProfile, UserSummary,
};

use super::desk::Desk;
use super::flash::Flash;
use super::sign_ons::{Rows, end_selected};
use super::{format, link};
use crate::web::account::when;
use crate::web::{Fields, Outcome, Stop, Visit};

const SIGN_ONS_SHOWN: u32 = 10;

#[derive(Template)]
#[template(path = "console/user.html")]
struct Profile<'a> {
    profile: &'a UserProfile,
    summary: &'a UserSummary,
    details: &'a UserDetails,
    /// A form that was refused.
    typed: Option<&'a Fields>,
    rows: Rows<'a>,
    has_more_rows: bool,
    is_own: bool,
    token: String,
}

impl Profile<'_> {
    /// Each with its label and what the store holds.
    fn editable_fields(&self) -> [(&'static str, &'static str, &str); 3] {
        let UserDetails { username, name, email, .. } = self.details;
        [("username", "Username", username), ("name", "Full name", name), ("email", "Email", email)]
    }

    fn value<'a>(&'a self, form: &str, field: &str, stored: &'a str) -> &'a str {
        self.typed.filter(|typed| typed.get("do") == form).map_or(stored, |typed| typed.get(field))
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let desk = Desk::open(&visit).await?;
    let profile = look_up(&desk).await?;
    if visit.query().get("id").is_empty() {
        return Ok(rollcall_pages::redirect(&link::user(&profile.subject)));
    }
    render(&desk, &profile, None).await
}

pub(super) async fn change(visit: Visit, body: Bytes) -> Outcome {
    let (desk, form) = Desk::with_form(&visit, &body).await?;
    let profile = look_up(&desk).await?;
    if ["reset-factors", "end-all"].contains(&form.get("do")) {
        desk.catch_up().await?;
    }
    match carry_out(&desk, &profile, &form).await {
        Ok(flash) if form.get("do") == "delete" => Ok(desk.go_on(&link::users_in(&profile.store, ""), Ok(flash))),
        Ok(flash) => Ok(desk.go_on(&link::user(&profile.subject), Ok(flash))),
        Err(refusal) => render(&desk, &profile, Some((&refusal, &form))).await,
    }
}

async fn look_up(desk: &Desk<'_>) -> Result<Box<UserProfile>, Stop> {
    let query = desk.visit.query();
    let name = match query.get("store") {
        "" => query.get("name").to_owned(),
        store => format!("{store}:{}", query.get("name").trim()),
    };
    desk.read(Action::ShowUser(UserLookup { name, subject: query.get("id").to_owned() })).await
}

async fn render(desk: &Desk<'_>, profile: &UserProfile, refused: Option<(&Refusal, &Fields)>) -> Outcome {
    let search = SignOnSearch { user: profile.subject.clone(), limit: SIGN_ONS_SHOWN, ..SignOnSearch::default() };
    let found: SignOns = desk.read(Action::SearchSignOns(search)).await?;
    let summary = profile.summary.clone().unwrap_or_default();
    let page = Profile {
        profile,
        summary: &summary,
        details: &summary.details.clone().unwrap_or_default(),
        typed: refused.map(|(_, form)| form),
        rows: Rows::new(desk, &found.sign_ons),
        has_more_rows: found.more,
        is_own: profile.subject == desk.live().user.subject,
        token: desk.visit.form_token(),
    };
    let title = format!("User {}", profile.username);
    Ok(match refused {
        Some((refusal, _)) => desk.show_refused(&title, refusal, &page),
        None => desk.show(&title, &page),
    })
}

async fn carry_out(desk: &Desk<'_>, profile: &UserProfile, form: &Fields) -> Result<Flash, Refusal> {
    let UserProfile { store, subject, .. } = profile;
    let username = profile.summary.iter().find_map(|it| it.details.as_ref()).map_or("", |it| &it.username);
    match form.get("do") {
        "end" => end_selected(desk, Selection { id: form.get("end").into(), ..Selection::default() }).await,
        "end-all" => end_selected(desk, Selection { user: subject.clone(), ..Selection::default() }).await,
        "link" => password_link(desk, store, username, false).await,
        "revoke-password" => password_link(desk, store, username, true).await,
        "reset-factors" => {
            let UserFactors { factors, ended_sign_ons, .. } = desk.ask(Action::ResetFactors(subject.clone())).await?;
            let (removed, ended) =
                (format::count(factors.len() as u64, "factor"), format::count(ended_sign_ons, "sign-on"));
            Ok(Flash::done(format!("Removed {removed}, and ended {ended}.")))
        }
        "delete" => {
            desk.ask_store(store, Change::Delete(format!("{store}:{username}"))).await?;
            Ok(Flash::done(format!("Deleted {username}.")))
        }
        _ => {
            let (edit, done) =
                edit(form).ok_or_else(|| Refusal::new(Reason::Other, "the form is unknown; reload the page"))?;
            desk.ask_store(store, Change::Edit(UserEdit { user: format!("{store}:{username}"), ..edit })).await?;
            Ok(Flash::done(done))
        }
    }
}

/// Only what was changed in the form is sent, so that another administrator's changes meanwhile stay.
fn edit(form: &Fields) -> Option<(UserEdit, String)> {
    let (mut edit, group, attribute) = (UserEdit::default(), form.get("group"), form.get("attribute").trim());
    let changed =
        |field| Some(form.get(field)).filter(|new| *new != form.get(&format!("{field}-was"))).map(str::to_owned);
    let done = match form.get("do") {
        "details" => {
            [edit.username, edit.name, edit.email] = ["username", "name", "email"].map(changed);
            "Saved.".to_owned()
        }
        "join" => {
            edit.add_groups.push(group.to_owned());
            format!("Added to the group {group}.")
        }
        "leave" => {
            edit.remove_groups.push(group.to_owned());
            format!("Removed from the group {group}.")
        }
        "set" | "unset" => {
            let values = format::lines(form.get("values"));
            let done = format!("{} the attribute {attribute}.", if values.is_empty() { "Removed" } else { "Set" });
            edit.attributes.insert(attribute.to_owned(), AttributeValues { values });
            done
        }
        "disable" => {
            edit.disabled = Some(true);
            "Disabled. Their sign-ons have ended.".to_owned()
        }
        "enable" => {
            edit.disabled = Some(false);
            "Enabled.".to_owned()
        }
        _ => return None,
    };
    Some((edit, done))
}

pub(super) async fn password_link(
    desk: &Desk<'_>,
    store: &str,
    username: &str,
    revoke: bool,
) -> Result<Flash, Refusal> {
    let order = PasswordLinkOrder { user: format!("{store}:{username}"), lifetime_ms: 0, revoke_password: revoke };
    let reply = desk.ask_store(store, Change::Link(order)).await?;
    let until = when(reply.users.first().map_or(0, |user| user.link_expires_ms));
    let text = format!("Whoever has this link can set the password, once, until {until}. It is not shown again.");
    Ok(Flash { link: reply.link, ..Flash::done(text) })
}
