//! Between the API's messages and stored users. No I/O.

use std::collections::BTreeSet;

use rollcall_identity::{BuiltIn, Rejection};
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{AttributeValues, UserDetails, UserEdit, UserRequest, UserSummary};
use rollcall_protocol::stored::StoredUser;
use rollcall_protocol::stored::stored_user::Values;
use rollcall_protocol::time::Timestamp;
use rollcall_text::tidy;

/// With their id.
pub(super) fn new_user(details: &UserDetails, now: Timestamp) -> (String, StoredUser) {
    let UserDetails { id, username, name, email, groups, attributes, disabled, password_hash } = details.clone();
    let user = StoredUser {
        username: tidy(&username),
        name: name.trim().to_owned(),
        email: email.trim().to_owned(),
        groups: tidied(&groups).into_iter().collect(),
        attributes: attributes.into_iter().map(|(name, it)| (name, Values { values: it.values })).collect(),
        disabled,
        password_hash,
        created_ms: now.0,
        ..StoredUser::default()
    };
    (if id.is_empty() { BuiltIn::new_id() } else { id }, user)
}

pub(super) fn apply(edit: &UserEdit, user: &mut StoredUser, now: Timestamp) -> Result<(), Rejection> {
    let (mut groups, leaving) = (tidied(&user.groups), tidied(&edit.remove_groups));
    // A typing mistake must not pass for access taken away.
    if let Some(group) = leaving.iter().find(|group| !groups.contains(*group)) {
        return Err(Rejection::Invalid(format!("{} is not in the group {group:?}; check its spelling", user.username)));
    }
    groups.retain(|group| !leaving.contains(group));
    groups.extend(tidied(&edit.add_groups));
    user.groups = groups.into_iter().collect();
    for (field, new) in
        [(&mut user.username, &edit.username), (&mut user.name, &edit.name), (&mut user.email, &edit.email)]
    {
        if let Some(new) = new {
            *field = tidy(new);
        }
    }
    for (name, AttributeValues { values }) in edit.attributes.clone() {
        user.attributes.remove(&name);
        user.attributes.extend((!values.is_empty()).then_some((name, Values { values })));
    }
    if let Some(disabled) = edit.disabled.filter(|disabled| *disabled != user.disabled) {
        (user.disabled, user.switched_ms) = (disabled, now.0);
        (user.link_digest, user.link_expires_ms) = (Vec::new(), 0);
    }
    Ok(())
}

pub(super) fn summary(id: String, user: StoredUser) -> UserSummary {
    let StoredUser { username, name, email, groups, attributes, disabled, created_ms, last_login_ms, .. } = user;
    let attributes = attributes.into_iter().map(|(name, it)| (name, AttributeValues { values: it.values })).collect();
    UserSummary {
        details: Some(UserDetails { id, username, name, email, groups, attributes, disabled, ..Default::default() }),
        has_password: !user.password_hash.is_empty(),
        link_expires_ms: user.link_expires_ms,
        created_ms,
        last_login_ms,
    }
}

/// For the audit trail: the command's name, and what it was asked to do.
pub(in crate::api) fn describe(request: &UserRequest) -> (&'static str, String) {
    let (name, asked) = match &request.action {
        None | Some(Action::List(_)) => ("users.list", String::new()),
        Some(Action::Add(user)) => ("users.add", format!("user={:?} groups={:?}", user.username, user.groups)),
        Some(Action::Edit(edit)) => describe_edit(edit),
        Some(Action::Delete(user)) => ("users.delete", format!("user={user:?}")),
        Some(Action::Import(file)) => {
            let names: Vec<_> = file.users.iter().map(|user| &user.username).collect();
            ("users.import", format!("users={names:?}"))
        }
        Some(Action::Link(order)) => ("users.link", format!("user={:?} revoke={}", order.user, order.revoke_password)),
        Some(Action::ListGroups(_)) => ("users.groups.list", String::new()),
        Some(Action::ChangeGroup(change)) => match &change.rename_to {
            Some(new) => ("users.groups.rename", format!("group={:?} to={new:?}", change.group)),
            None => ("users.groups.delete", format!("group={:?}", change.group)),
        },
    };
    (name, asked)
}

fn describe_edit(edit: &UserEdit) -> (&'static str, String) {
    let mut parts = vec![format!("user={:?}", edit.user)];
    let groups = [("join", &edit.add_groups), ("leave", &edit.remove_groups)];
    parts.extend(
        groups.iter().filter(|(_, groups)| !groups.is_empty()).map(|(verb, groups)| format!("{verb}={groups:?}")),
    );
    let texts = [("username", &edit.username), ("email", &edit.email), ("name", &edit.name)];
    parts.extend(texts.iter().filter_map(|(field, new)| Some(format!("{field}={:?}", new.as_ref()?))));
    parts.extend(edit.attributes.keys().map(|name| format!("attribute={name:?}")));
    let name = edit.disabled.map_or("users.edit", |disabled| if disabled { "users.disable" } else { "users.enable" });
    (name, parts.join(" "))
}

fn tidied(groups: &[String]) -> BTreeSet<String> {
    groups.iter().map(|group| tidy(group)).collect()
}
