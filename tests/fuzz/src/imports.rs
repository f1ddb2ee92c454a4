//! An app's accounts, from CSV or over SCIM.

use std::collections::HashSet;

use rollcall_provisioning::{Slot, checked_name, checked_roles, scim, sheet};
use url::Url;

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        &b"Export\naccount,user,roles,active,note\nada,Ada,\"a,b\",yes,\"x\ny\"\nb\xe9,,,0,\n"[..],
        br#"{"totalResults": 2, "Resources": [{"id": "a/b", "userName": "ada", "roles": [{"value": "c"}], "active": false}]}"#,
    ])
}

pub fn check(input: &[u8]) -> bool {
    check_sheet(input) | check_scim(input)
}

/// Each account is there once, in the form in which a server will store it.
fn check_sheet(input: &[u8]) -> bool {
    let read = sheet::parse(input, "windows-1252".parse().ok());
    let Ok(sheet) = read.inspect_err(|mistakes| crate::check_mistakes(mistakes, input)) else { return false };
    let mut slots = HashSet::new();
    for account in sheet.accounts {
        assert!(slots.insert(Slot::of(&account.name)));
        assert_eq!(checked_name(&account.name), Ok(account.name));
        let roles = account.roles.unwrap_or_default().names;
        assert_eq!(checked_roles(&roles), Ok(roles));
    }
    true
}

/// No id leads a call away from its own user, and paging moves forward.
fn check_scim(input: &[u8]) -> bool {
    let Some(page) = serde_json::from_slice(input).ok().and_then(|body| scim::Page::parse(&body)) else { return false };
    assert!(page.next(1).is_none_or(|next| next > 1));
    for resource in page.resources {
        let url = scim::user(&Url::parse("https://app/scim/").unwrap(), &resource.id);
        let segment = url.as_str().strip_prefix("https://app/scim/Users/").unwrap();
        assert!(!segment.contains(['/', '?', '#']), "{url}");
        assert_eq!(percent_encoding::percent_decode_str(segment).decode_utf8().unwrap(), resource.id);
    }
    true
}
