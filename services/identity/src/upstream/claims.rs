//! From a provider's claims to a user. No I/O.

use rollcall_protocol::accounts::ClaimMapping;
use rollcall_protocol::stored::StoredUser;
use rollcall_protocol::stored::stored_user::Values;
use rollcall_text::tidy;
use serde_json::{Map, Value};

use crate::fold;

pub(super) type Claims = Map<String, Value>;

const EMAIL: &str = "email";
const EMAIL_VERIFIED: &str = "email_verified";
/// Names the claims that are to be fetched from elsewhere.
const ELSEWHERE: &str = "_claim_names";
/// Entra ID's shorter way to say that of `groups`.
const HAS_GROUPS: &str = "hasgroups";

/// An error says why this user cannot be admitted, and what would mend it.
pub(super) fn user(mapping: &ClaimMapping, claims: &Claims) -> Result<StoredUser, String> {
    let values = |path: &str| values(claims, path, mapping.trust_email);
    let first = |path: &str| values(path).map(|values| values.into_iter().next().unwrap_or_default());
    for (claim, allowed) in &mapping.required {
        if !values(claim)?.iter().any(|value| allowed.contains(value)) {
            return Err(format!(
                "the account's claim {claim:?} is not one that this realm admits; use another account"
            ));
        }
    }
    let username = own_name(&first(&mapping.username)?);
    if username.is_empty() {
        return Err(format!(
            "the provider sent no usable claim {:?}; an admin should check the store's scopes, claims.username and \
             trustEmail",
            mapping.username
        ));
    }
    let mut groups: Vec<_> = values(&mapping.groups)?.iter().map(|group| own_name(group)).collect();
    groups.sort_unstable();
    groups.dedup();
    let mut user = StoredUser {
        folded_name: fold(&username),
        username,
        name: first(&mapping.name)?,
        email: first(&mapping.email)?,
        groups,
        ..StoredUser::default()
    };
    for (attribute, claim) in &mapping.attributes {
        let values = values(claim)?;
        user.attributes.extend((!values.is_empty()).then(|| (attribute.clone(), Values { values })));
    }
    Ok(user)
}

/// The ID token's claims, with those that only UserInfo has.
pub(super) fn merged(id_token: &Claims, mut user_info: Claims) -> Claims {
    // Its word on one address must not vouch for another.
    if id_token.get(EMAIL).is_some_and(|email| user_info.get(EMAIL) != Some(email)) {
        user_info.remove(EMAIL_VERIFIED);
    }
    user_info.extend(id_token.clone());
    user_info
}

/// Only what the mapping reads.
pub(super) fn mapped(mapping: &ClaimMapping, mut claims: Claims) -> Claims {
    let ClaimMapping { username, name, email, groups, attributes, required, .. } = mapping;
    let paths = || [username, name, email, groups].into_iter().chain(attributes.values()).chain(required.keys());
    claims.retain(|claim, _| {
        [EMAIL_VERIFIED, ELSEWHERE, HAS_GROUPS].contains(&claim.as_str())
            || paths().any(|path| path == claim || root(path) == claim)
    });
    claims
}

fn values(claims: &Claims, path: &str, trust_email: bool) -> Result<Vec<String>, String> {
    if path.is_empty() || (path == EMAIL && !is_email_verified(claims, trust_email)) {
        return Ok(Vec::new());
    }
    let items = match find(claims, path) {
        None if is_withheld(claims, path) => {
            return Err(format!(
                "the provider left out the claim {path:?}, as Entra ID does for a user in more than 200 groups; an \
                 admin should have it send only the groups assigned to the application, or map app roles instead"
            ));
        }
        None => return Ok(Vec::new()),
        Some(Value::Array(items)) => items.as_slice(),
        Some(one) => std::slice::from_ref(one),
    };
    let text = |item: &Value| match item {
        Value::String(text) => Ok(tidy(text)),
        Value::Bool(_) | Value::Number(_) => Ok(item.to_string()),
        _ => Err(format!("the claim {path:?} is neither text nor a list of texts; an admin should map another")),
    };
    items.iter().map(text).filter(|text| !text.as_ref().is_ok_and(String::is_empty)).collect()
}

/// A name with dots in it, such as a URL, is tried whole before it is taken for a path.
fn find<'a>(claims: &'a Claims, path: &str) -> Option<&'a Value> {
    let nested = || path.split('.').skip(1).try_fold(claims.get(root(path))?, |value, step| value.get(step));
    claims.get(path).or_else(nested).filter(|value| !value.is_null())
}

fn root(path: &str) -> &str {
    path.split_once('.').map_or(path, |(root, _)| root)
}

fn is_withheld(claims: &Claims, path: &str) -> bool {
    let elsewhere = claims.get(ELSEWHERE).is_some_and(|names| names.get(path).or(names.get(root(path))).is_some());
    elsewhere || (path == "groups" && claims.get(HAS_GROUPS).is_some_and(is_true))
}

fn is_email_verified(claims: &Claims, trust_email: bool) -> bool {
    find(claims, EMAIL_VERIFIED).map_or(trust_email, is_true)
}

/// Some providers quote their booleans.
fn is_true(value: &Value) -> bool {
    *value == true || *value == "true"
}

/// With a colon, a name could pass for one of another store.
fn own_name(name: &str) -> String {
    name.replace('%', "%25").replace(':', "%3A")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn mapping() -> ClaimMapping {
        let [username, email, groups] = ["login", "email", "groups"].map(str::to_owned);
        ClaimMapping { username, email, groups, ..ClaimMapping::default() }
    }

    fn claims(value: Value) -> Claims {
        serde_json::from_value(value).unwrap()
    }

    #[test]
    fn a_claim_is_a_whole_name_or_else_a_path() {
        let attributes = [("team", "https://example.com/team"), ("level", "hr.level"), ("none", "hr.level.x")];
        let attributes = attributes.map(|(name, claim)| (name.to_owned(), claim.to_owned())).into();
        let mapping = ClaimMapping { groups: "access.roles".into(), attributes, ..mapping() };
        let all = claims(json!({
            "login": "Ada", "access": {"roles": ["b", "a", "b", ""]}, "hr": {"level": 3},
            "https://example.com/team": "docs", "unread": 1,
        }));
        let found = user(&mapping, &all).unwrap();
        assert_eq!(found.groups, ["a", "b"]);
        let attributes = found.attributes.iter().map(|(name, it)| format!("{name}={}", it.values.join(",")));
        assert_eq!(attributes.collect::<Vec<_>>(), ["level=3", "team=docs"]);
        let kept = mapped(&mapping, all);
        assert!(!kept.contains_key("unread"));
        assert_eq!(user(&mapping, &kept), Ok(found));
    }

    #[test]
    fn an_address_counts_if_it_is_verified_or_the_provider_is_trusted_and_silent() {
        for (verified, trust_email, counts) in [
            (json!(true), false, true),
            (json!("true"), false, true),
            (json!(null), false, false),
            (json!(null), true, true),
            (json!(false), true, false),
        ] {
            let all = claims(json!({"login": "ada", "email": "ada@example.com", "email_verified": verified}));
            let mapping = ClaimMapping { trust_email, ..mapping() };
            assert_eq!(!user(&mapping, &all).unwrap().email.is_empty(), counts);
            assert_eq!(user(&ClaimMapping { username: "email".into(), ..mapping }, &all).is_ok(), counts);
        }
        let other = claims(json!({"email": "other@example.com", "email_verified": true}));
        let all = merged(&claims(json!({"login": "ada", "email": "ada@example.com"})), other);
        assert_eq!(user(&mapping(), &all).unwrap().email, "");
    }

    #[test]
    fn groups_that_are_unknown_are_not_empty() {
        for all in [
            json!({"login": "ada", "_claim_names": {"groups": "src1"}}),
            json!({"login": "ada", "hasgroups": true}),
            json!({"login": "ada", "groups": [{"id": 1}]}),
        ] {
            assert!(user(&mapping(), &claims(all.clone())).unwrap_err().contains("\"groups\""));
            assert!(user(&ClaimMapping { groups: "roles".into(), ..mapping() }, &claims(all)).is_ok());
        }
    }

    proptest! {
        #[test]
        fn different_names_stay_different_and_hold_no_colon(one in "[a:%3A25]{0,6}", other in "[a:%3A25]{0,6}") {
            prop_assert!(!own_name(&one).contains(':'));
            prop_assert_eq!(own_name(&one) == own_name(&other), one == other);
        }
    }
}
