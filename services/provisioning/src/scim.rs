//! The part of SCIM 2.0 (RFC 7643 and 7644) that keeps an app's users in step.

use rollcall_protocol::client::{AccountRoles, ImportedAccount};
use rollcall_protocol::stored::AccountProfile;
use serde_json::{Value, json};
use url::Url;

use crate::naming::line;
use crate::{Change, Slot};

pub const CONTENT_TYPE: &str = "application/scim+json";
const USER: &str = "urn:ietf:params:scim:schemas:core:2.0:User";
const PATCH: &str = "urn:ietf:params:scim:api:messages:2.0:PatchOp";
const ATTRIBUTES: &str = "userName,externalId,active,emails,roles";
const PAGE_SIZE: &str = "100";
const MAX_ID_BYTES: usize = 256;

/// A user as the app holds them.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    pub id: String,
    pub name: String,
    external_id: String,
    email: String,
    roles: Vec<String>,
    active: bool,
}

pub struct Page {
    pub resources: Vec<Resource>,
    total: usize,
}

pub fn users(base: &Url) -> Url {
    beneath(base, &["Users"])
}

pub fn user(base: &Url, id: &str) -> Url {
    beneath(base, &["Users", id])
}

pub fn search(base: &Url, name: &str) -> Url {
    // RFC 7644 §3.4.2.2: the value is a JSON string.
    with_query(users(base), &[("filter", &format!("userName eq {}", json!(name))), ("attributes", ATTRIBUTES)])
}

/// The first user has the index 1.
pub fn page(base: &Url, start: usize) -> Url {
    with_query(users(base), &[("startIndex", &start.to_string()), ("count", PAGE_SIZE), ("attributes", ATTRIBUTES)])
}

pub fn creation(profile: &AccountProfile) -> Value {
    let given = attributes(profile).filter(|(_, value)| *value != json!([]));
    [("schemas", json!([USER]))].into_iter().chain(given).collect()
}

/// It leaves alone whatever else the app keeps about the user.
pub fn patch(profile: &AccountProfile) -> Value {
    let replace = |(path, value)| json!({"op": "replace", "path": path, "value": value});
    json!({"schemas": [PATCH], "Operations": attributes(profile).map(replace).collect::<Vec<_>>()})
}

/// For an app with no PATCH: its own whole resource, with our attributes in it.
pub fn replacement(held: &Value, profile: &AccountProfile) -> Value {
    let is_replaced = |name: &str| attributes(profile).any(|(ours, _)| ours.eq_ignore_ascii_case(name));
    let kept = held.as_object().into_iter().flatten().filter(|(name, _)| !is_replaced(name));
    kept.map(|(name, value)| (name.as_str(), value.clone())).chain(attributes(profile)).collect()
}

/// What an error's body says, if anything.
pub fn detail(body: &Value) -> &str {
    text(body, "detail")
}

impl Resource {
    pub fn parse(body: &Value) -> Option<Self> {
        let id = member(body, "id").as_u64().map_or_else(|| text(body, "id").to_owned(), |number| number.to_string());
        let values = |name| member(body, name).as_array().map(Vec::as_slice).unwrap_or_default();
        let email = values("emails").iter().find(|it| *member(it, "primary") == true).or(values("emails").first());
        let role = |it: &Value| it.as_str().unwrap_or_else(|| text(it, "value")).to_owned();
        let active = member(body, "active");
        Some(Self {
            // A dot segment would lead to another address.
            id: line(&id, MAX_ID_BYTES).filter(|id| ![".", ".."].contains(&id.as_str()))?,
            name: member(body, "userName").as_str()?.to_owned(),
            external_id: text(body, "externalId").to_owned(),
            email: email.map(|it| text(it, "value")).unwrap_or_default().to_owned(),
            roles: values("roles").iter().map(role).filter(|role| !role.is_empty()).collect(),
            active: *active != false && !active.as_str().is_some_and(|word| word.eq_ignore_ascii_case("false")),
        })
    }

    pub fn is_called(&self, name: &str) -> bool {
        Slot::of(&self.name) == Slot::of(name)
    }

    /// An app that has lost its data may give an old id to somebody else.
    pub fn is_meant_by(&self, change: &Change) -> bool {
        self.external_id == change.wanted.subject
            || self.is_called(&change.wanted.name)
            || self.is_called(&change.former_name)
    }

    /// In all that bears on access. Apps are free to tidy names and addresses.
    pub fn agrees_with(&self, profile: &AccountProfile) -> bool {
        let has_roles = || profile.roles.iter().all(|role| self.roles.contains(role));
        let has_no_others = || self.roles.iter().all(|role| profile.roles.contains(role));
        self.active == profile.active && (!profile.active || !profile.sets_roles || (has_roles() && has_no_others()))
    }

    pub fn into_import(self) -> ImportedAccount {
        let roles = Some(AccountRoles { names: self.roles });
        ImportedAccount { name: self.name, user: String::new(), email: self.email, roles, inactive: !self.active }
    }
}

impl Page {
    /// `None` unless all of it can be read, so that nothing passes for an empty list.
    pub fn parse(body: &Value) -> Option<Self> {
        let total = usize::try_from(member(body, "totalResults").as_u64()?).ok()?;
        let listed = member(body, "Resources").as_array().map(Vec::as_slice).unwrap_or_default();
        Some(Self { resources: listed.iter().map(Resource::parse).collect::<Option<_>>()?, total })
    }

    /// Where the page after this one starts.
    pub fn next(&self, start: usize) -> Option<usize> {
        Some(start.saturating_add(self.resources.len())).filter(|next| *next > start && *next <= self.total)
    }

    /// The user that a [`search`] was for. An error if the app has not applied the filter.
    pub fn only(mut self, name: &str) -> Result<Option<Resource>, &'static str> {
        let is_whole = self.resources.len() >= self.total;
        self.resources.retain(|resource| resource.is_called(name));
        self.resources.sort_by_key(|resource| resource.name == name);
        match self.resources.pop() {
            None if !is_whole => Err("the app ignores the filter on userName"),
            found => Ok(found),
        }
    }
}

fn attributes<'a>(profile: &AccountProfile) -> impl Iterator<Item = (&'a str, Value)> + use<'a> {
    let AccountProfile { subject, name, display_name, email, roles, sets_roles, active } = profile;
    let roles: Vec<_> = roles.iter().map(|role| json!({"value": role})).collect();
    let all = [
        (true, "userName", json!(name)),
        (true, "externalId", json!(subject)),
        (true, "active", json!(active)),
        (!display_name.is_empty(), "displayName", json!(display_name)),
        (!email.is_empty(), "emails", json!([{"value": email, "type": "work", "primary": true}])),
        (*sets_roles, "roles", json!(roles)),
    ];
    all.into_iter().filter_map(|(is_sent, name, value)| is_sent.then_some((name, value)))
}

fn beneath(base: &Url, segments: &[&str]) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

/// With `%20` for a space, since not every server reads `+` as one.
fn with_query(mut url: Url, pairs: &[(&str, &str)]) -> Url {
    let ours = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish().replace('+', "%20");
    url.set_query(Some(&url.query().map_or(ours.clone(), |own| format!("{own}&{ours}"))));
    url
}

/// RFC 7643 §2.1: names are in any letter case.
fn member<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut members = object.as_object().into_iter().flatten();
    members.find(|(key, _)| key.eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    member(object, name).as_str().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    #[test]
    fn what_is_not_a_whole_list_never_reads_as_an_empty_one() {
        let ada = json!({"ID": 7, "USERNAME": "Ada", "active": "False", "roles": ["a", {"value": "b"}]});
        for broken in [json!({}), json!("<html>"), json!({"totalResults": 2, "Resources": [ada, {"id": "8"}]})] {
            assert!(Page::parse(&broken).is_none(), "{broken}");
        }
        let page = |total: u32| Page::parse(&json!({"totalResults": total, "resources": [ada]})).unwrap();
        assert_eq!([page(1).next(1), page(2).next(1), page(2).next(2)], [None, Some(2), None]);
        assert_eq!((page(1).only("bob"), page(9).only("bob").is_err()), (Ok(None), true));
        let found = page(9).only("ada").unwrap().unwrap();
        assert_eq!((found.id.as_str(), found.active, found.roles), ("7", false, vec!["a".into(), "b".into()]));
    }

    #[test]
    fn a_replacement_keeps_what_is_the_apps_own() {
        let profile = AccountProfile { subject: "s:1".into(), name: "ada".into(), ..AccountProfile::default() };
        let sent = replacement(&json!({"USERNAME": "old", "title": "Dr", "roles": ["own"]}), &profile);
        assert_eq!(
            sent,
            json!({"userName": "ada", "externalId": "s:1", "active": false, "title": "Dr", "roles": ["own"]})
        );
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn names_and_ids_stay_values(text in r#"[a-z"\\ +&=?#/%é]{1,12}"#) {
            let base = Url::parse("https://app.example.com/scim/v2/?tenant=1").unwrap();
            let query: Vec<_> = search(&base, &text).query_pairs().into_owned().collect();
            prop_assert_eq!(query.len(), 3);
            prop_assert_eq!(query[1].1.strip_prefix("userName eq ").unwrap().parse::<Value>().unwrap(), json!(text));
            let url = user(&base, &text);
            prop_assert_eq!((url.path_segments().unwrap().count(), url.query()), (4, Some("tenant=1")));
        }
    }
}
