//! What an LDAP directory's outages and empty answers do to accounts in an app.

use rollcall_protocol::settings::StoreSettings;
use rollcall_tests::client::World;
use rollcall_tests::stores::{Slapd, entry, spec};
use rollcall_tests::{PASSWORD, Relay, Visitor, free_port};
use serde_json::{Value, json};

use crate::support::{Scim, over_scim, reconciled_anew, status_once, wiki};

const PEOPLE: [&str; 3] = ["ada", "bo", "cy"];

fn entries() -> String {
    let person = |uid| [("objectClass", "inetOrgPerson"), ("cn", uid), ("sn", uid), ("userPassword", PASSWORD)];
    let members = PEOPLE.map(|uid| ("member", format!("uid={uid},ou=people,dc=example,dc=com")));
    let group = entry("cn=staff,ou=groups", &[&members[..], &[("objectClass", "groupOfNames".into())]].concat());
    PEOPLE.map(|uid| entry(&format!("uid={uid},ou=people"), &person(uid))).concat() + &group
}

#[tokio::test]
async fn only_a_reading_that_can_be_believed_deactivates_anyone() {
    let entries = entries();
    let (slapd, scim) = tokio::join!(Slapd::start(&entries), Scim::running());
    let link = Relay::start(free_port(), vec![slapd.tls_port]).await;
    let store = |changes: Value| {
        let timing = json!({"timeout": "10s", "rereadInterval": "1s", "outageGrace": "1s"});
        let usual = json!({"urls": [format!("ldaps://localhost:{}", link.port)], "timing": timing});
        let source = slapd.spec(spec::merged(usual, changes));
        StoreSettings { primary: false, ..spec::compile(source, &slapd.secrets()).unwrap() }
    };
    let mut world = World::start_with(1, 1, |realm| realm.stores.push(store(json!({})))).await;
    let root = world.signed_on("root").await;
    let realm = &mut world.realm;
    let access = json!({"groups": ["people:staff"], "users": ["people:cy"]});
    let provisioning = over_scim(scim.port, json!({"reconcileInterval": "1s"}));
    let _running = wiki(realm, json!({"access": access, "provisioning": provisioning})).await;
    for name in ["people:ada", "people:bo"] {
        Visitor::new().log_in(&realm.url, name, PASSWORD).await;
    }
    status_once(realm, "two who signed on and one who is named have accounts", |it| it.active == 3).await;
    let active = async || Vec::from_iter(scim.users().await.into_values().map(|user| user["active"] == true));

    link.cut();
    status_once(realm, "the outage shows", |it| it.unread_stores == ["people"]).await;
    assert_eq!(reconciled_anew(realm).await.active, 3);
    link.mend();

    let (people, groups) = ("ou=people,dc=example,dc=com", "ou=groups,dc=example,dc=com");
    for mistake in [json!({"users": {"baseDn": groups}}), json!({"groups": {"baseDn": people}})] {
        realm.change(|it| it.stores[1] = store(mistake.clone())).await;
        status_once(realm, &format!("{mistake} is not believed"), |it| it.withheld == 3).await;
        realm.change(|it| it.stores[1] = store(json!({}))).await;
        status_once(realm, "the store is whole again", |it| it.active == 3 && it.unread_stores.is_empty()).await;
    }
    assert_eq!((active().await, scim.served("PATCH /")), (vec![true; 3], 0));

    slapd.modify(&format!("dn: uid=ada,{people}\nchangetype: delete\n"));
    scim.holds("people:ada", json!({"active": false})).await;
    assert_eq!(active().await, [false, true, true]);

    realm.change(|it| drop(it.stores.pop())).await;
    status_once(realm, "a store that is gone is an empty one", |it| it.withheld == 2).await;
    assert!(root.run("admin accounts list wiki --state withheld").await.ok().contains("reads as empty"));
    root.run("admin accounts deactivate wiki people:bo").await.ok();
    scim.holds("people:bo", json!({"active": false})).await;
    assert_eq!(active().await, [false, false, true]);
}
