//! What a realm certifies about one of its users, to another.

use rollcall_protocol::settings::{AcrossRealms, Destination};
use rollcall_protocol::time::Timestamp;
use rollcall_signcryption::Terms;
use url::Url;

use crate::{Error, KeyDocument};

/// A user who is signed on at the issuer.
pub struct Traveller<'a> {
    pub subject: &'a str,
    pub username: &'a str,
    pub email: &'a str,
    pub groups: &'a [String],
    /// The latest that their sign-on can end.
    pub until: Timestamp,
}

/// Those that a user may take along. With none, they are not delegated.
pub fn permissions(destination: &Destination, username: &str, groups: &[String]) -> Vec<String> {
    let held = destination.permissions.iter().filter(|(_, audience)| audience.admits(username, groups));
    held.map(|(name, _)| name.clone()).collect()
}

/// For the realm that `receiver` describes. An empty `wanted` asks for every permission that the user has.
pub fn terms(
    (issuer, settings): (&Url, &AcrossRealms),
    user: &Traveller<'_>,
    receiver: &KeyDocument,
    wanted: &[String],
    now: Timestamp,
) -> Result<Terms, Error> {
    let destination = settings.delegate_to.iter().find(|destination| destination.url == receiver.realm);
    let destination = destination.ok_or_else(|| Error::NoDestination(receiver.realm.to_string()))?;
    receiver.check(&destination.keys, now)?;
    let mut permissions = permissions(destination, user.username, user.groups);
    if permissions.is_empty() {
        return Err(Error::NoPermission(receiver.realm.to_string()));
    }
    if let Some(beyond) = wanted.iter().find(|name| !permissions.contains(name)) {
        return Err(Error::BeyondPermissions(beyond.clone(), permissions.join(", ")));
    }
    permissions.retain(|name| wanted.is_empty() || wanted.contains(name));
    Ok(Terms {
        issuer: issuer.to_string(),
        subject: user.subject.to_owned(),
        username: user.username.to_owned(),
        email: user.email.to_owned(),
        not_before_ms: now.0,
        not_after_ms: (now + destination.validity).min(user.until).0,
        permissions,
        audience: receiver.realm.to_string(),
        audience_key: receiver.entry_key,
    })
}
