//! What a remote store's changes and outages do to people who are signed on, on two servers.

use rollcall_identity::conformance::PASSWORD;
use rollcall_protocol::settings::StoreSettings;
use rollcall_tests::client::World;
use rollcall_tests::stores::{Slapd, spec};
use rollcall_tests::{Answer, App, Process, Realm, Relay, Visitor, eventually, free_port, http_client, settings};
use serde_json::json;

use crate::ldap::{ADA, change, people};

const O_NEIL: &str = "o'neil (ext), jr*";

/// The directory comes first, and the usual file, which stays primary, second.
struct Scene {
    world: World,
    wiki: App,
    slapd: Slapd,
    /// Between the servers and slapd.
    link: Relay,
    _processes: [Process; 2],
}

fn store(slapd: &Slapd, link: &Relay, grace: &str) -> StoreSettings {
    let timing = json!({"timeout": "3s", "rereadInterval": "1s", "outageGrace": grace});
    let source = slapd.spec(json!({"urls": [format!("ldaps://localhost:{}", link.port)], "timing": timing}));
    StoreSettings { primary: false, ..spec::compile(source, &slapd.secrets()).unwrap() }
}

impl Scene {
    async fn start() -> Self {
        let slapd = Slapd::start(&people()).await;
        let link = Relay::start(free_port(), vec![slapd.tls_port]).await;
        let mut world = World::start_with(2, 1, |realm| {
            realm.stores.insert(0, store(&slapd, &link, "1h"));
            let mut trust = realm.user_certificates.trust[0].clone();
            trust.store = "people".into();
            realm.user_certificates.trust = vec![trust];
            realm.admins.groups = vec!["people:Dev Ops".into()];
        })
        .await;
        let (wiki, _processes) = world.realm.sample_app("wiki").await;
        world.realm.change_app(&wiki, |app| app.audience.groups.push("people:staff".into())).await;
        Self { world, wiki, slapd, link, _processes }
    }

    async fn visitor(&self, username: &str, password: &str) -> Visitor {
        let visitor = Visitor::new();
        let page = visitor.log_in(&self.wiki.url, username, password).await;
        assert!(page.status == 200 && page.url == self.wiki.url, "{page:?}");
        visitor
    }

    async fn whoami(&self, visitor: &Visitor) -> Answer {
        visitor.fetch(self.wiki.at("/.rollcall/whoami")).await
    }

    async fn wait_until_shut_out(&self, visitor: &Visitor) {
        eventually("the filter refuses the user", async || visitor.fetch(&self.wiki.url).await.status == 401).await;
    }

    async fn wait_until_up_is(&self, value: &str) {
        for server in &self.world.realm.servers {
            let url = format!("http://127.0.0.1:{}/metrics", server.metrics_port);
            let is_it = |line: &str| {
                line.starts_with("rollcall_identity_store_up{")
                    && line.contains("store=\"people\"")
                    && line.ends_with(value)
            };
            let scrape = async || http_client().get(&url).send().await.unwrap().text().await.unwrap();
            eventually("the metric follows the store", async || scrape().await.lines().any(is_it)).await;
        }
    }
}

fn logs(realm: &Realm) -> String {
    realm.servers.iter().flat_map(|server| &server.process).map(Process::output).collect()
}

async fn wait_for_ending(realm: &Realm, cause: &str) {
    eventually(cause, async || logs(realm).contains(&format!("\"reason\":\"{cause}\""))).await;
}

#[tokio::test]
async fn changes_in_the_directory_reach_the_filter_with_no_request_to_the_realm() {
    let mut scene = Scene::start().await;
    let (ada, o_neil) = (scene.visitor("ADA", PASSWORD).await, scene.visitor(O_NEIL, PASSWORD).await);
    let alice = scene.visitor("alice", settings::PASSWORD).await;
    assert!(scene.whoami(&ada).await.body.contains("people:Dev Ops"));
    let stores = ada.open(scene.world.realm.at("/admin/users?store=people")).await;
    let lookup =
        url::Url::parse_with_params(stores.url.join("user?store=people").unwrap().as_str(), [("name", O_NEIL)]);
    let profile = ada.open(lookup.unwrap()).await;
    assert!(stores.body.contains("Look up"), "{stores:?}");
    assert!(["(ext), jr*", "people (ldap)", "apps/wiki"].iter().all(|text| profile.body.contains(text)), "{profile:?}");

    scene.slapd.modify(&change(ADA, "uid", "countess"));
    eventually("the new name and groups arrive", async || {
        let seen = scene.whoami(&ada).await.body;
        seen.contains("people:countess") && !seen.contains("Dev Ops")
    })
    .await;

    let connections = scene.link.recordings().len();
    for round in 0..10 {
        scene.world.realm.change(|realm| realm.display_name = format!("Corp {round}")).await;
    }
    assert!(scene.link.recordings().len() < connections + 10, "connections outlast other changes of the settings");

    scene.slapd.modify(&change("cn=staff,ou=groups,dc=example,dc=com", "member", ADA));
    scene.wait_until_shut_out(&o_neil).await;
    assert_eq!(scene.world.realm.rows().await.len(), 3, "losing an app is not losing the sign-on");
    scene.slapd.modify(&change(ADA, "pwdAccountLockedTime", "000001010000Z"));
    scene.wait_until_shut_out(&ada).await;
    wait_for_ending(&scene.world.realm, "user-gone").await;
    scene.slapd.modify("dn: cn=O'Neil\\, (Jr*),ou=people,dc=example,dc=com\nchangetype: delete\n");
    eventually("the deleted user's sign-on ends", async || scene.world.realm.rows().await.len() == 1).await;
    assert_eq!(scene.whoami(&alice).await.status, 200);
    let logs = logs(&scene.world.realm);
    assert!(!logs.contains(PASSWORD) && !logs.contains(scene.slapd.secrets()[1].1.trim()));
}

#[tokio::test]
async fn a_short_outage_ends_no_sign_on_and_a_long_one_ends_only_that_stores() {
    let mut scene = Scene::start().await;
    let client = scene.world.signed_on("ada").await;
    let (ada, o_neil) = (scene.visitor("ada", PASSWORD).await, scene.visitor(O_NEIL, PASSWORD).await);
    let leaving = scene.visitor("ada", PASSWORD).await;
    let realm = &scene.world.realm;
    for server in 0..2 {
        assert_eq!(o_neil.open(realm.on_server(server, "/")).await.status, 200);
        assert_eq!(ada.open(realm.on_server(server, "/")).await.status, 200);
    }
    scene.wait_until_up_is(" 1").await;
    scene.link.cut();
    scene.wait_until_up_is(" 0").await;

    // Whether alice is also in the directory cannot be known.
    for (username, password) in [("ada", PASSWORD), ("alice", settings::PASSWORD)] {
        assert_eq!(Visitor::new().log_in(&realm.url, username, password).await.status, 503, "{username}");
    }
    let alice = scene.visitor("staff:alice", settings::PASSWORD).await;
    let counter = async || realm.rows().await.iter().map(|row| row.counter).max();
    let before = counter().await;
    eventually("the client still checks in", async || counter().await > before).await;
    let report = client.run("admin doctor").await;
    assert!(report.code == 1 && report.out.contains("The store people has been down for"), "{report:?}");
    assert_eq!((scene.whoami(&ada).await.status.as_u16(), ada.open(&realm.url).await.status.as_u16()), (200, 200));
    client.run("logout").await.ok();
    assert!(leaving.log_out(scene.wiki.at("/.rollcall/logout")).await.body.contains("You are logged out"));

    // A server that starts now knows nobody. It ends nothing, and can still log people out.
    scene.world.realm.servers.iter_mut().for_each(|server| server.process = None);
    scene.world.realm.start_server(1).await;
    let realm = &scene.world.realm;
    assert_eq!(ada.open(&realm.url).await.status, 503);
    assert!(o_neil.log_out(scene.world.realm.at("/logout")).await.body.contains("You are logged out"));
    scene.wait_until_shut_out(&o_neil).await;
    scene.world.realm.start_server(0).await;

    scene.link.mend();
    scene.wait_until_up_is(" 1").await;
    assert!(ada.open(&scene.world.realm.url).await.body.contains("Your apps"));
    eventually("the filter lets her in again", async || scene.whoami(&ada).await.status == 200).await;

    scene.slapd.process.kill();
    let impatient = store(&scene.slapd, &scene.link, "1s");
    scene.world.realm.change(|realm| realm.stores[0] = impatient).await;
    wait_for_ending(&scene.world.realm, "store-outage").await;
    scene.wait_until_shut_out(&ada).await;
    assert_eq!(scene.whoami(&alice).await.status, 200);
}
