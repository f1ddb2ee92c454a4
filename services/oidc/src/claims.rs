//! What ID tokens, access tokens (RFC 9068), logout tokens and the userinfo endpoint say.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
use serde_json::{Map, Value, json};

use crate::sealed::Grant;
use crate::{CLOCK_LEEWAY, discovery, scope};

pub const SUPPORTED: [&str; 15] = [
    "iss",
    "sub",
    "aud",
    "exp",
    "iat",
    "auth_time",
    "nonce",
    "acr",
    "amr",
    "sid",
    "name",
    "preferred_username",
    "email",
    "email_verified",
    "groups",
];
/// With [`SUPPORTED`], the names that mean something to a client's library. No attribute may take one.
const RESERVED: [&str; 15] = [
    "nbf",
    "jti",
    "azp",
    "at_hash",
    "c_hash",
    "s_hash",
    "sub_jwk",
    "cnf",
    "act",
    "may_act",
    "client_id",
    "scope",
    "events",
    "_claim_names",
    "_claim_sources",
];
const MAX_SUBJECT_BYTES: usize = 255;
/// An access token travels in a header, and many servers refuse one over 8 KiB.
const MAX_ACCESS_TOKEN_GROUPS_BYTES: usize = 4096;
const LOGOUT_TOKEN_LIFETIME: Duration = Duration::from_secs(120);

/// As much of a user as the app may know.
pub struct Person<'a> {
    pub subject: &'a str,
    pub username: &'a str,
    pub name: &'a str,
    pub email: &'a str,
    pub groups: &'a [String],
    pub attributes: &'a BTreeMap<String, Vec<String>>,
    /// The app's own, if it has any.
    pub roles: Option<&'a [String]>,
}

/// Who issues a token to whom, and when.
pub struct Issue<'a> {
    pub issuer: &'a str,
    pub client_id: &'a str,
    pub now: Timestamp,
    pub lifetime: Duration,
}

/// `sub` must be short ASCII. Every subject has a colon, so the digest that stands in for another cannot be one.
pub fn sub(subject: &str) -> String {
    let fits = subject.len() <= MAX_SUBJECT_BYTES && subject.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if fits { subject.to_owned() } else { format!("~{}", crypto::base64(&crypto::sha256(subject.as_bytes()))) }
}

/// It differs for each app, and reveals neither id.
pub fn sid(sign_on: &[u8], pass: &[u8]) -> String {
    crypto::base64(&crypto::prefix::<18>(&crypto::digest(&[b"oidc sid", sign_on, pass])))
}

pub fn has_expired(claims: &Value, now: Timestamp) -> bool {
    claims.get("exp").and_then(Value::as_i64).is_none_or(|exp| Timestamp::from_seconds(exp) + CLOCK_LEEWAY <= now)
}

pub fn text<'a>(claims: &'a Value, name: &str) -> &'a str {
    claims.get(name).and_then(Value::as_str).unwrap_or_default()
}

impl Person<'_> {
    pub fn claims(&self, granted: &str) -> Value {
        let mut claims = Map::from_iter([("sub".into(), sub(self.subject).into())]);
        let mut add = |name: &str, value: Value| claims.extend((value != "").then(|| (name.to_owned(), value)));
        if scope::has(granted, scope::PROFILE) {
            add("preferred_username", self.username.into());
            add("name", self.name.into());
            let is_free = |name: &str| !SUPPORTED.contains(&name) && !RESERVED.contains(&name);
            for (name, values) in self.attributes.iter().filter(|(name, _)| is_free(name)) {
                add(name, if let [only] = values.as_slice() { json!(only) } else { json!(values) });
            }
        }
        if scope::has(granted, scope::EMAIL) && !self.email.is_empty() {
            add("email", self.email.into());
            add("email_verified", true.into());
        }
        if scope::has(granted, scope::GROUPS) {
            add("groups", self.groups.into());
        }
        if let Some(roles) = self.roles {
            add("roles", roles.into());
        }
        claims.into()
    }
}

impl Issue<'_> {
    pub fn id_token(&self, person: &Person<'_>, grant: &Grant, nonce: &str, access_token: &str) -> Value {
        let at_hash = crypto::base64(&crypto::prefix::<16>(&crypto::sha256(access_token.as_bytes())));
        let binding = json!({"at_hash": at_hash, "nonce": (!nonce.is_empty()).then_some(nonce)});
        merge([person.claims(&grant.scope), login(grant), binding, self.frame(self.lifetime)])
    }

    /// With no person, it is the client's own. A client id has no colon and no tilde, so it is nobody's `sub`.
    pub fn access_token(&self, id: &str, person: Option<&Person<'_>>, grant: &Grant) -> Value {
        let subject = person.map_or_else(|| self.client_id.to_owned(), |person| sub(person.subject));
        let scope = (!grant.scope.is_empty()).then_some(&grant.scope);
        let roles = person.and_then(|person| person.roles);
        let own = json!({"jti": id, "sub": subject, "client_id": self.client_id, "scope": scope, "roles": roles});
        let groups = person.filter(|_| scope::has(&grant.scope, scope::GROUPS)).map(|person| self.groups(person));
        merge([
            own,
            groups.unwrap_or_default(),
            person.map(|_| login(grant)).unwrap_or_default(),
            self.frame(self.lifetime),
        ])
    }

    /// For an app behind a filter. It has no scopes, and gets all that is released to it.
    pub fn identity_token(&self, person: &Person<'_>, grant: &Grant) -> Value {
        let everything = [scope::PROFILE, scope::EMAIL, scope::GROUPS].join(" ");
        merge([person.claims(&everything), login(grant), self.frame(self.lifetime)])
    }

    pub fn logout_token(&self, sub: &str, sid: &str) -> Value {
        let (id, events) = (crypto::random::<16>(), json!({"http://schemas.openid.net/event/backchannel-logout": {}}));
        merge([
            json!({"jti": crypto::base64(&id), "sub": sub, "sid": sid, "events": events}),
            self.frame(LOGOUT_TOKEN_LIFETIME),
        ])
    }

    /// Too many to list are pointed to (OpenID Connect Core §5.6.2), so that nobody takes them for none.
    fn groups(&self, person: &Person<'_>) -> Value {
        if person.groups.iter().map(|group| group.len() + 3).sum::<usize>() <= MAX_ACCESS_TOKEN_GROUPS_BYTES {
            return json!({"groups": person.groups});
        }
        let source = json!({"endpoint": format!("{}{}", self.issuer, discovery::USERINFO)});
        json!({"_claim_names": {"groups": "userinfo"}, "_claim_sources": {"userinfo": source}})
    }

    /// It is dated a little early and has no `nbf`, since some libraries allow for no difference between clocks.
    fn frame(&self, lifetime: Duration) -> Value {
        let (issued, expires) = (self.now.minus(CLOCK_LEEWAY).seconds(), (self.now + lifetime).seconds());
        json!({"iss": self.issuer, "aud": self.client_id, "iat": issued, "exp": expires})
    }
}

fn login(Grant { sign_on, pass, authentication: login, .. }: &Grant) -> Value {
    json!({"sid": sid(sign_on, pass), "auth_time": login.time, "acr": login.class(), "amr": login.references})
}

/// The members of several objects, without those that are null.
pub fn merge(parts: impl IntoIterator<Item = Value>) -> Value {
    let objects =
        parts.into_iter().filter_map(|part| if let Value::Object(members) = part { Some(members) } else { None });
    objects.flatten().filter(|(_, value)| !value.is_null()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const ISSUE: Issue<'_> = Issue {
        issuer: "https://sso",
        client_id: "docs.wiki",
        now: Timestamp(1_000_000),
        lifetime: Duration::from_secs(60),
    };

    fn person<'a>(groups: &'a [String], attributes: &'a BTreeMap<String, Vec<String>>) -> Person<'a> {
        Person { subject: "staff:zoë", username: "zoë", name: "", email: "", groups, attributes, roles: None }
    }

    #[test]
    fn an_attribute_cannot_stand_in_for_a_claim_even_one_that_is_absent() {
        let attributes = ["sub", "nonce", "email", "groups", "azp", "team"].map(|name| (name.into(), vec!["x".into()]));
        let claims = person(&[], &attributes.into()).claims("openid profile email");
        assert_eq!(claims, json!({"sub": sub("staff:zoë"), "preferred_username": "zoë", "team": "x"}));
        assert!(sub("staff:zoë").is_ascii() && sub("staff:zoë") != sub("staff:zoé"));
    }

    #[test]
    fn an_access_token_stays_small_and_says_where_the_groups_are() {
        let (groups, grant) = (vec!["g".repeat(120); 152], Grant { scope: "groups".into(), ..Grant::default() });
        let claims = ISSUE.access_token("id", Some(&person(&groups, &BTreeMap::new())), &grant);
        assert!(claims.to_string().len() < 1000 && claims.get("groups").is_none());
        assert_eq!(claims["_claim_sources"]["userinfo"]["endpoint"], "https://sso/oidc/userinfo");
    }

    #[test]
    fn the_leeway_is_bounded_both_ways() {
        let claims = ISSUE.access_token("id", None, &Grant::default());
        assert_eq!((&claims["iat"], claims.get("nbf")), (&json!(995), None));
        assert_eq!([1_064_999, 1_065_000].map(|now| has_expired(&claims, Timestamp(now))), [false, true]);
    }
}
