//! The LDAP store.

use rollcall_identity::conformance::{self, PASSWORD, Passwords};
use rollcall_identity::{IdentityStore, Login};
use rollcall_tests::stores::spec::{self, assert_fails};
use rollcall_tests::stores::{Home, Slapd, entry};
use rollcall_tests::{Relay, free_port};
use serde_json::{Value, json};

pub const ADA: &str = "cn=1,ou=people,dc=example,dc=com";

/// The conformance suite's users, in groups of each standard kind.
pub fn people() -> String {
    let person = |user: rollcall_identity::Account| {
        // The DNs hold what needs escaping in a DN, and again in a filter.
        let cn = if user.id == "2" { r"O'Neil\, (Jr*)" } else { &user.id };
        let values = [
            ("objectClass", "inetOrgPerson"),
            ("sn", "-"),
            ("uid", &user.username),
            ("displayName", &user.name),
            ("mail", &user.email),
            ("departmentNumber", user.attributes.get("department").map_or("", |values| &values[0])),
            ("userPassword", PASSWORD),
            ("pwdAccountLockedTime", if user.disabled { "000001010000Z" } else { "" }),
        ];
        entry(&format!("cn={cn},ou=people"), &values)
    };
    let o_neil = r"cn=O'Neil\, (Jr*),ou=people,dc=example,dc=com";
    let groups = [
        group("staff", &[ADA, o_neil, "cn=4,ou=people,dc=example,dc=com"]),
        entry("cn=Dev Ops,ou=groups", &[("objectClass", "posixGroup"), ("gidNumber", "1"), ("memberUid", "Ada")]),
    ];
    conformance::accounts().into_iter().map(person).chain(groups).collect()
}

pub fn group(name: &str, members: &[impl AsRef<str>]) -> String {
    let members = members.iter().map(|member| ("member", member.as_ref()));
    entry(&format!("cn={name},ou=groups"), &Vec::from_iter(members.chain([("objectClass", "groupOfNames")])))
}

pub fn change(dn: &str, attribute: &str, value: &str) -> String {
    format!("dn: {dn}\nchangetype: modify\nreplace: {attribute}\n{attribute}: {value}\n\n")
}

fn group_dn(name: impl std::fmt::Display) -> String {
    format!("cn={name},ou=groups,dc=example,dc=com")
}

async fn groups_of(store: &dyn IdentityStore, username: &str) -> Vec<String> {
    store.by_name(username).await.unwrap().unwrap().groups
}

#[tokio::test]
async fn it_conforms_over_ldaps_starttls_and_plaintext_with_few_connections() {
    let mut slapd = Slapd::start(&people()).await;
    let mut stores = Vec::new();
    for (scheme, target, is_secret) in
        [("ldaps", slapd.tls_port, true), ("ldap", slapd.port, true), ("ldap", slapd.port, false)]
    {
        let relay = Relay::start(free_port(), vec![target]).await;
        let url = format!("{scheme}://localhost:{}", relay.port);
        let transport = if is_secret { json!({}) } else { json!({"insecurePlaintext": true, "caSecretRef": null}) };
        let store =
            slapd.store(spec::merged(transport, json!({"urls": [url], "users": {"nameAttribute": "displayName"}})));
        conformance::run(&*store, Passwords::Checked).await;
        let sent: Vec<_> =
            relay.recordings().iter().map(|sent| String::from_utf8_lossy(&sent.from_client).into_owned()).collect();
        assert_eq!(sent.len(), 2, "one connection searches, and one binds");
        assert_eq!(sent.concat().contains(PASSWORD), !is_secret, "{url}");
        stores.push((store, relay));
    }
    slapd.process.kill();
    for (store, _relay) in stores {
        conformance::run_while_down(&*store, "1").await;
    }
}

#[tokio::test]
async fn a_mistake_in_the_settings_is_an_outage_that_names_its_cause() {
    let slapd = Slapd::start(&people()).await;
    let stranger = Home::new();
    for url in [format!("ldaps://localhost:{}", slapd.tls_port), format!("ldap://localhost:{}", slapd.port)] {
        let secrets = [("ca.crt", stranger.authority_pem.as_str()), ("password", "phrase-of-the-reader")];
        assert_fails(spec::open(slapd.spec(json!({"urls": [url]})), &secrets).by_name("ada").await, "certificate");
        let by_address = slapd.store(json!({"urls": [url.replace("localhost", "127.0.0.1")]}));
        assert_fails(by_address.by_name("ada").await, "not valid for name");
    }
    for (mistake, cause) in [
        (json!({"caSecretRef": null}), "certificate"),
        (json!({"bindDn": "cn=raeder,dc=example,dc=com"}), "refused bindDn or its password"),
        (json!({"bindDn": null, "bindPasswordSecretRef": null}), "bindDn may not see it"),
        (json!({"users": {"baseDn": "ou=poeple,dc=example,dc=com"}}), "ou=poeple,dc=example,dc=com does not exist"),
        (json!({"groups": {"baseDn": "ou=gruops,dc=example,dc=com"}}), "ou=gruops,dc=example,dc=com does not exist"),
    ] {
        let store = slapd.store(mistake);
        assert_fails(store.probe().await, cause);
        assert_fails(store.log_in("ada", PASSWORD).await, cause);
    }
    assert_fails(
        slapd.store(json!({"users": {"idAttribute": "nsUniqueId"}})).by_name("ada").await,
        "no usable nsUniqueId",
    );
}

#[tokio::test]
async fn it_fails_over_from_a_dead_server_and_from_a_silent_one() {
    let slapd = Slapd::start(&people()).await;
    let (first, second) =
        (Relay::start(free_port(), vec![slapd.port]).await, Relay::start(free_port(), vec![slapd.port]).await);
    let urls = [free_port(), first.port, second.port].map(|port| format!("ldap://localhost:{port}"));
    let store = slapd.store(json!({"urls": urls, "timing": {"timeout": "3s"}}));
    let logs_in = async || assert!(matches!(store.log_in("ada", PASSWORD).await, Ok(Login::Accepted(_))));
    logs_in().await;
    assert_eq!(store.log_in("ada", "wrong").await, Ok(Login::Refused));
    assert!(second.recordings().is_empty(), "a wrong password is not tried on the next server");
    first.cut();
    logs_in().await;
    assert!(!second.recordings().is_empty());
}

#[tokio::test]
async fn a_user_is_their_id_and_has_only_the_names_that_their_entry_gives() {
    let slapd = Slapd::start(&people()).await;
    let store = slapd.store(json!({"users": {"loginAttributes": ["mail"]}}));
    let id = store.by_name("ada@example.com").await.unwrap().unwrap().id;
    // The server matches both.
    for loose in ["ａｄａ", "o'neil  (ext), jr*"] {
        assert_eq!(store.log_in(loose, PASSWORD).await, Ok(Login::Unknown));
    }
    slapd.modify(&change(ADA, "uid", "countess"));
    slapd.modify(&change("cn=3,ou=people,dc=example,dc=com", "uid", "ada"));
    assert_eq!(store.by_id(&id).await.unwrap().unwrap().username, "countess");
    assert_ne!(store.by_name("ada").await.unwrap().unwrap().id, id);
    slapd.modify(&change(ADA, "uid", "ada"));
    assert_fails(store.log_in("ada", PASSWORD).await, "have the same name");
}

#[tokio::test]
async fn a_lockout_after_wrong_passwords_stops_logins_and_disables_nobody() {
    let slapd = Slapd::start(&people()).await;
    let store = slapd.store(json!({}));
    slapd.modify(&change("cn=policy,dc=example,dc=com", "pwdMaxFailure", "2"));
    for password in ["wrong", "wrong", PASSWORD] {
        assert_eq!(store.log_in("ada", password).await, Ok(Login::Refused));
    }
    assert!(!store.by_name("ada").await.unwrap().unwrap().disabled);
}

#[tokio::test]
async fn many_groups_and_large_groups_are_read_whole_or_not_at_all() {
    let many = (0..1200).map(|number| group(&format!("g{number}"), &[ADA]));
    let members = (0..1600).map(|number| format!("cn={number},ou=people,dc=example,dc=com"));
    let slapd =
        Slapd::start(&(people() + &group("everyone", &Vec::from_iter(members)) + &String::from_iter(many))).await;
    let store = slapd.store(json!({}));
    assert_eq!(groups_of(&*store, "ada").await.len(), 1203);
    assert_eq!(groups_of(&*store, "zoë").await, ["everyone"]);
    let limited = slapd.store(json!({"bindDn": "cn=limited,dc=example,dc=com"}));
    assert_fails(limited.log_in("ada", PASSWORD).await, "raise the server's size limit");
}

#[tokio::test]
async fn nesting_is_optional_survives_a_cycle_and_has_a_limit() {
    let zoe = "cn=3,ou=people,dc=example,dc=com";
    let cycle = group("all", &[group_dn("staff"), group_dn("loop")]) + &group("loop", &[group_dn("all")]);
    let chain = (1..20).map(|level| group(&level.to_string(), &[group_dn(level - 1)]));
    let bottom = entry("cn=0,ou=groups", &[("objectClass", "groupOfUniqueNames"), ("uniqueMember", zoe)]);
    let slapd = Slapd::start(&(people() + &cycle + &bottom + &String::from_iter(chain))).await;
    let (flat, nested) = (slapd.store(json!({})), slapd.store(json!({"groups": {"nested": true}})));
    assert_eq!(groups_of(&*flat, "ada").await, ["Dev Ops", "staff"]);
    assert_eq!(groups_of(&*nested, "ada").await, ["Dev Ops", "all", "loop", "staff"]);
    assert_eq!(groups_of(&*flat, "zoë").await, ["0"]);
    assert_fails(nested.by_name("zoë").await, "16 levels");
}

#[tokio::test]
async fn referrals_are_followed_only_to_listed_servers() {
    let mut branch = Slapd::start(&people()).await;
    let url = format!("ldap://localhost:{}", branch.port);
    let target = format!("{url}/ou=people,dc=example,dc=com");
    let referral = [("objectClass", "referral"), ("objectClass", "extensibleObject"), ("ref", &target)];
    let home = Slapd::start(&entry("ou=branch,ou=people", &referral)).await;
    let authorities = format!("{}{}", home.home.authority_pem, branch.home.authority_pem);
    let store = |changes: Value| {
        spec::open(home.spec(changes), &[("ca.crt", &authorities), ("password", "phrase-of-the-reader")])
    };

    assert_eq!(store(json!({})).log_in("ada", PASSWORD).await, Ok(Login::Unknown));
    let moved = json!({"users": {"baseDn": "ou=branch,ou=people,dc=example,dc=com"}});
    assert_fails(store(moved.clone()).by_name("ada").await, "list that server in referralUrls");
    assert!(!branch.process.output().contains("BIND"));

    let listed = json!({"referralUrls": [url]});
    for changes in [listed.clone(), spec::merged(listed.clone(), moved)] {
        assert!(matches!(store(changes).log_in("ada", PASSWORD).await, Ok(Login::Accepted(_))));
    }
    branch.process.kill();
    assert_fails(store(listed).by_name("ada").await, &url);
}

#[test]
fn settings_that_cannot_work_are_refused_with_the_fix() {
    let usual = json!({"urls": ["ldaps://ldap.example.com"], "users": {"baseDn": "dc=example"}});
    for (mistake, expected) in [
        (json!({"urls": []}), "ldap.urls: list a server"),
        (json!({"urls": ["ldap.example.com:636"]}), "urls[0]: this is not an LDAP URL"),
        (json!({"urls": ["ldap://"]}), "urls[0]: this is not a host"),
        (json!({"urls": ["ldap://a/dc=example"]}), "move the DN to users.baseDn"),
        (json!({"insecurePlaintext": true}), "ldaps:// always uses TLS"),
        (json!({"bindDn": "cn=reader"}), "go together"),
        (json!({"bindDn": "cn=reader", "bindPasswordSecretRef": spec::secret("empty")}), "this is empty"),
        (json!({"caSecretRef": spec::secret("empty")}), "neither DER nor whole PEM"),
        (json!({"users": {"baseDn": "example.com"}}), "users.baseDn: this is not a DN"),
        (json!({"users": {"filter": "(uid=%s)"}}), "takes no placeholder"),
        (json!({"users": {"filter": "(a=b))(|(c=d)"}}), "users.filter: this is not an LDAP filter"),
        (json!({"users": {"attributes": {"secret": "userPassword"}}}), "hand passwords to apps"),
        (json!({"groups": {"baseDn": "dc=example", "nameAttribute": "cn=*"}}), "not the name of an attribute"),
        (json!({"timing": {"outageGrace": "forever"}}), "timing.outageGrace: this is not a duration"),
    ] {
        assert_fails(
            spec::compile(json!({"ldap": spec::merged(usual.clone(), mistake)}), &[("empty", "\n")]),
            expected,
        );
    }
    assert_fails(spec::compile(json!({}), &[]), "set exactly one");
    assert_fails(
        spec::compile(json!({"ldap": usual, "file": {"secretRef": spec::secret("a")}}), &[]),
        "set exactly one",
    );
}
