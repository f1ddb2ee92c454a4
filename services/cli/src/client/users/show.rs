//! Users, for a person or a script.

use std::collections::BTreeMap;

use rollcall_protocol::client::{UserProfile, UserReply, UserSummary};
use rollcall_runtime::clock;
use serde_json::{Value, json};

use crate::client::{printable, table};
use crate::output::{self, Format};

pub(super) fn list(format: Format, reply: &UserReply) {
    match format {
        Format::Json => print_json(reply),
        Format::Text => {
            table::print(["USER", "NAME", "EMAIL", "STATE", "LAST LOGIN", "GROUPS"], reply.users.iter().map(row));
        }
    }
}

pub(super) fn profile(format: Format, profile: &UserProfile) {
    let user = profile.summary.clone().unwrap_or_default();
    let factors = Vec::from_iter(profile.factors.iter().map(|factor| factor.method.as_str()));
    let apps = Vec::from_iter(profile.apps.iter().map(|app| app.id.as_str()));
    if format == Format::Json {
        let user = describe(&profile.store, &user);
        let all = json!({"user": user, "admin": profile.is_admin, "factors": factors, "apps": apps});
        return output::say(format_args!("{all:#}"));
    }
    let details = user.details.unwrap_or_default();
    let lines = [
        ("Stable id", profile.subject.clone()),
        ("Name", details.name),
        ("Email", details.email),
        ("Disabled", details.disabled.to_string()),
        ("Admin", profile.is_admin.to_string()),
        ("Groups", details.groups.join(",")),
        ("Factors", if profile.factors_unreadable { "sealed with other keys".into() } else { factors.join(",") }),
        ("Apps", apps.join(",")),
    ];
    table::print(["User", &profile.username], lines.map(|(label, value)| [label.to_owned(), value]));
}

pub(super) fn changed(format: Format, verb: &str, reply: &UserReply) {
    if format == Format::Json {
        return print_json(reply);
    }
    for user in &reply.users {
        let username = user.details.as_ref().map_or("", |details| &details.username);
        output::say(printable(&format!("{verb} {username}.")));
        if !reply.link.is_empty() {
            let until = table::time(user.link_expires_ms);
            output::say(format_args!("Whoever has this link can set the password, once, until {until}:"));
            output::say(printable(&reply.link));
        }
    }
}

pub(super) fn imported(format: Format, reply: &UserReply) {
    if format == Format::Json {
        return print_json(reply);
    }
    for (username, why) in &reply.skipped {
        output::say(printable(&format!("Left out {username}: {why}.")));
    }
    output::say(format_args!(
        "Added {}, and left out {}.",
        output::count(reply.users.len(), "user"),
        reply.skipped.len()
    ));
}

fn row(user: &UserSummary) -> [String; 6] {
    let details = user.details.clone().unwrap_or_default();
    let state = match () {
        () if details.disabled => "disabled",
        () if user.link_expires_ms > clock::now().0 => "link waiting",
        () if user.has_password || user.last_login_ms > 0 => "active",
        () => "no password",
    };
    let last_login = time(user.last_login_ms).unwrap_or_else(|| "never".into());
    [details.username, details.name, details.email, state.into(), last_login, details.groups.join(",")]
}

fn print_json(reply: &UserReply) {
    let users: Vec<_> = reply.users.iter().map(|user| describe(&reply.store, user)).collect();
    let link = Some(&reply.link).filter(|link| !link.is_empty());
    output::say(format_args!("{:#}", json!({"users": users, "skipped": reply.skipped, "link": link})));
}

fn describe(store: &str, user: &UserSummary) -> Value {
    let details = user.details.clone().unwrap_or_default();
    json!({
        "username": details.username,
        "subject": format!("{store}:{}", details.id),
        "name": details.name,
        "email": details.email,
        "groups": details.groups,
        "attributes": details.attributes.into_iter().map(|(name, it)| (name, it.values)).collect::<BTreeMap<_, _>>(),
        "disabled": details.disabled,
        "hasPassword": user.has_password,
        "created": time(user.created_ms),
        "lastLogin": time(user.last_login_ms),
        "linkExpires": time(user.link_expires_ms),
    })
}

fn time(milliseconds: u64) -> Option<String> {
    (milliseconds > 0).then(|| table::time(milliseconds))
}
