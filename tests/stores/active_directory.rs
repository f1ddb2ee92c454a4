//! Active Directory's attributes, as far as slapd can imitate them.

use rollcall_identity::Account;
use rollcall_identity::conformance::{self, PASSWORD, Passwords};
use rollcall_tests::stores::spec::assert_fails;
use rollcall_tests::stores::{Slapd, entry};
use serde_json::json;

use crate::ldap::change;

const ZOE: &str = "cn=3,ou=people,dc=example,dc=com";

/// S-1-5-21-1-2-3, and then the number.
fn sid(number: u32) -> Vec<u8> {
    [[1, 5, 0, 0], [0, 0, 0, 5]].into_iter().chain([21, 1, 2, 3, number].map(u32::to_le_bytes)).flatten().collect()
}

fn object(name: &str, texts: &[(&str, &str)], binary: &[(&str, Vec<u8>)]) -> String {
    let texts = [("objectClass", "extensibleObject")].iter().chain(texts).map(|&(name, text)| (name, text.into()));
    entry(name, &Vec::from_iter(texts.chain(binary.iter().cloned())))
}

fn user(account: Account) -> String {
    let number: u8 = account.id.parse().unwrap();
    // One GUID happens to be valid UTF-8, and all hold bytes that mean something in a filter.
    let guid = [&[number, b'(', b'*', 0, b'\\'][..], &[if number == 1 { b'a' } else { 0xff }; 11]].concat();
    let texts = [
        ("objectClass", "user"),
        ("objectCategory", "person"),
        ("sAMAccountName", &account.username),
        ("userPrincipalName", &format!("user{number}@corp.example.com")),
        ("displayName", &account.name),
        ("mail", &account.email),
        ("departmentNumber", account.attributes.get("department").map_or("", |values| &values[0])),
        ("userPassword", PASSWORD),
        ("userAccountControl", if account.disabled { "66050" } else { "66048" }),
        ("accountExpires", if number == 1 { "0" } else { "9223372036854775807" }),
        ("primaryGroupID", if account.groups.is_empty() { "514" } else { "513" }),
    ];
    object(
        &format!("cn={number},ou=people"),
        &texts,
        &[("objectGUID", guid), ("objectSid", sid(1000 + u32::from(number)))],
    )
}

#[tokio::test]
async fn it_conforms_from_the_domain_root_and_honours_expiry() {
    let group = |name: &str, number, member: &str| {
        let texts = [("objectClass", "group"), ("sAMAccountName", name), ("member", member)];
        object(&format!("cn=group {number},ou=groups"), &texts, &[("objectSid", sid(number))])
    };
    let zones = format!("ldap://localhost:{}/dc=DomainDnsZones,dc=example,dc=com", rollcall_tests::free_port());
    let others = [
        group("staff", 513, ""),
        group("Dev Ops", 2000, "cn=1,ou=people,dc=example,dc=com"),
        object("dc=DomainDnsZones", &[("objectClass", "referral"), ("ref", &zones)], &[]),
        object(
            "cn=pc,ou=people",
            &[("objectClass", "user"), ("objectCategory", "computer"), ("sAMAccountName", "nobody")],
            &[],
        ),
    ];
    let slapd = Slapd::start(&String::from_iter(conformance::accounts().into_iter().map(user).chain(others))).await;
    let root = "dc=example,dc=com";
    let store = slapd.store(json!({
        "activeDirectory": true, "users": {"baseDn": root, "nameAttribute": "displayName"}, "groups": {"baseDn": root},
    }));
    conformance::run(&*store, Passwords::Checked).await;

    slapd.modify(&group("everyone", 2001, "cn=group 513,ou=groups,dc=example,dc=com").replacen(
        '\n',
        "\nchangetype: add\n",
        1,
    ));
    let ada = store.by_name("user1@corp.example.com").await.unwrap().unwrap();
    assert_eq!(
        (ada.id.as_str(), ada.groups.join("+").as_str()),
        ("002a2801-615c-6161-6161-616161616161", "Dev Ops+everyone+staff")
    );

    // The first of January in 2020, and in 2200.
    for (expires, is_over) in [("132223104000000000", true), ("189025920000000000", false)] {
        slapd.modify(&change(ZOE, "accountExpires", expires));
        assert_eq!(store.by_name("zoë").await.unwrap().unwrap().disabled, is_over);
    }
    slapd.modify("dn: cn=1,ou=people,dc=example,dc=com\nchangetype: modify\ndelete: userAccountControl\n");
    assert_fails(store.log_in("ada", PASSWORD).await, "no usable userAccountControl");
}
