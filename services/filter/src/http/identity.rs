//! The headers that tell the app who the user is.

use http::header::InvalidHeaderName;
use http::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use rollcall_protocol::control::Identity;
use rollcall_protocol::settings::{HeaderSettings, is_released};

const GROUPS_OMITTED: HeaderName = HeaderName::from_static("x-rollcall-groups-omitted");
/// Besides everything that is not ASCII.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b',');

pub(crate) struct IdentityHeaders {
    user: HeaderName,
    email: HeaderName,
    groups: HeaderName,
    subject: HeaderName,
    roles: HeaderName,
    release_groups: Option<Vec<String>>,
    max_groups_bytes: usize,
}

impl IdentityHeaders {
    pub(crate) fn new(settings: &HeaderSettings) -> Result<Self, InvalidHeaderName> {
        Ok(Self {
            user: settings.user.parse()?,
            email: settings.email.parse()?,
            groups: settings.groups.parse()?,
            subject: settings.subject.parse()?,
            roles: settings.roles.parse()?,
            release_groups: settings.release_groups.clone(),
            max_groups_bytes: settings.max_groups_bytes,
        })
    }

    pub(super) fn names(&self) -> [&str; 5] {
        [&self.user, &self.email, &self.groups, &self.subject, &self.roles].map(HeaderName::as_str)
    }

    /// The groups that this app may be told about.
    pub(super) fn released<'a>(&'a self, groups: &'a [String]) -> impl Iterator<Item = &'a String> {
        groups.iter().filter(|group| is_released(self.release_groups.as_deref(), group))
    }

    /// If the groups do not fit their budget, only those that `is_named` in the app's access settings are sent.
    pub(crate) fn describe(
        &self,
        identity: &Identity,
        is_named: impl Fn(&str) -> bool,
    ) -> Vec<(HeaderName, HeaderValue)> {
        let mut groups: Vec<_> = self.released(&identity.groups).map(|group| (group, encode(group))).collect();
        let released = groups.len();
        // Each takes a comma but the last.
        let mut room = self.max_groups_bytes.saturating_add(1);
        if groups.iter().map(|(_, text)| text.len() + 1).sum::<usize>() > room {
            groups.retain(|(group, text)| {
                is_named(group) && room.checked_sub(text.len() + 1).map(|left| room = left).is_some()
            });
        }
        let omitted = (groups.len() < released).then(|| (GROUPS_OMITTED, (released - groups.len()).to_string()));
        let roles = identity.roles.iter().map(|role| encode(role)).collect::<Vec<_>>().join(",");
        let roles = (!identity.account.is_empty()).then(|| (self.roles.clone(), roles));
        let always = [
            (self.user.clone(), encode(name_in_app(identity))),
            (self.email.clone(), encode(&identity.email)),
            (self.subject.clone(), encode(&identity.subject)),
            (self.groups.clone(), groups.into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(",")),
        ];
        always
            .into_iter()
            .chain(omitted)
            .chain(roles)
            .filter_map(|(name, text)| Some((name, text.try_into().ok()?)))
            .collect()
    }
}

pub(super) fn name_in_app(identity: &Identity) -> &str {
    if identity.account.is_empty() { &identity.username } else { &identity.account }
}

/// Percent-encodes, with spaces at either end too: HTTP would trim those, and turn "admins " into "admins".
fn encode(text: &str) -> String {
    let inner = text.trim_matches(' ');
    let leading = text.len() - text.trim_start_matches(' ').len();
    let trailing = text.len() - leading - inner.len();
    format!("{}{}{}", "%20".repeat(leading), utf8_percent_encode(inner, ESCAPED), "%20".repeat(trailing))
}

#[cfg(test)]
pub(super) mod tests {
    use percent_encoding::percent_decode_str;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    pub(in crate::http) fn headers(release: Option<&[&str]>, max_groups_bytes: usize) -> IdentityHeaders {
        let [user, email, groups, subject, roles] =
            ["My_User", "Email", "Groups", "Subject", "Roles"].map(String::from);
        let release_groups = release.map(|patterns| patterns.iter().map(ToString::to_string).collect());
        IdentityHeaders::new(&HeaderSettings { user, email, groups, subject, roles, release_groups, max_groups_bytes })
            .unwrap()
    }

    fn groups_sent(headers: &IdentityHeaders) -> Vec<HeaderValue> {
        let groups = ["wiki-a", "wiki-b", "staff", "staffers"].map(String::from).to_vec();
        let all = headers.describe(&Identity { groups, ..Identity::default() }, |group| group.starts_with("staff"));
        all.into_iter().filter(|(name, _)| name.as_str().contains("groups")).map(|(_, value)| value).collect()
    }

    #[test]
    fn groups_are_released_by_name_or_prefix_and_never_exceed_their_budget() {
        assert_eq!(groups_sent(&headers(Some(&["wiki-*", "staff"]), 100)), ["wiki-a,wiki-b,staff"]);
        assert_eq!(groups_sent(&headers(None, 28)), ["wiki-a,wiki-b,staff,staffers"]);
        assert_eq!(groups_sent(&headers(None, 27)), ["staff,staffers", "2"]);
        assert_eq!(groups_sent(&headers(None, 13)), ["staff", "3"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn any_name_survives_a_header(name in r" {0,2}(?s:.|[,%\r\n\t ]){0,12} {0,2}") {
            let encoded = encode(&name);
            prop_assert!(encoded.bytes().all(|byte| (b' '..=b'~').contains(&byte) && byte != b','));
            prop_assert_eq!(percent_decode_str(encoded.trim()).decode_utf8().unwrap(), name);
        }
    }
}
