//! What an identity token says, in either format. No I/O.

use std::time::Duration;

use rollcall_identity::User;
use rollcall_protocol::ids::{AppId, PassId};
use rollcall_protocol::settings::{AppSettings, AssertionFormat, is_released};
use rollcall_protocol::time::Timestamp;

use crate::server::Failure;
use crate::sign_ons::Live;

/// No attribute that can be released has a colon in its name.
const GROUPS_OMITTED: &str = "urn:rollcall:groups-omitted";

pub(crate) struct Content<'a> {
    pub live: &'a Live,
    pub pass: PassId,
    /// The app's origin, which no other app of the realm can have.
    pub audience: String,
    /// As much as the app may know.
    pub user: User,
    /// If the app has roles of its own.
    pub roles: Option<&'a [String]>,
    pub now: Timestamp,
    pub lifetime: Duration,
    about: &'a AppSettings,
    groups_omitted: usize,
}

impl<'a> Content<'a> {
    pub(super) fn new(
        live: &'a Live,
        app: &AppId,
        about: &'a AppSettings,
        pass: PassId,
        lifetime: Duration,
        now: Timestamp,
    ) -> Self {
        let mut user = live.released(app);
        // A group that is kept out of the headers must not arrive in the token beside them.
        let in_headers = about.filter.as_ref().and_then(|filter| filter.headers.release_groups.as_deref());
        user.groups.retain(|group| is_released(in_headers, group));
        let audience = about.url.origin().ascii_serialization();
        Self { live, pass, audience, user, roles: live.roles(app), now, lifetime, about, groups_omitted: 0 }
    }

    /// As the groups header does when it is over its budget.
    pub(super) fn omit_unnamed_groups(&mut self) {
        let (about, before) = (self.about, self.user.groups.len());
        let audiences = || about.rules.iter().map(|rule| &rule.audience).chain([&about.audience]);
        self.user.groups.retain(|group| audiences().any(|audience| audience.groups.contains(group)));
        self.groups_omitted = before - self.user.groups.len();
    }

    /// The name and value of the claim that says so, if any groups were left out.
    pub(crate) fn omission(&self) -> Option<(&'static str, usize)> {
        (self.groups_omitted > 0).then_some((GROUPS_OMITTED, self.groups_omitted))
    }

    pub(super) fn signed(&self, format: AssertionFormat) -> Result<String, Failure> {
        match format {
            AssertionFormat::Jwt => crate::oidc::identity_token(self),
            AssertionFormat::Saml => crate::saml::identity_token(self),
        }
    }
}
