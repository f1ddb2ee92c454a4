//! Two servers on etcd, whose only store is the built-in one.

use rollcall_tests::client::Computer;
use rollcall_tests::{App, PASSWORD, Realm, Visitor, eventually};
use serde_json::{Value, json};

use crate::support::{assert_shows, built_in, set_password, sign_on, told, try_password, use_stores};

const CHOSEN: &str = "a password of her own";
const CHANGED: &str = "and then änother one";

struct Office {
    realm: Realm,
    wiki: App,
    root: Computer,
}

#[tokio::test]
async fn an_admin_runs_a_realm_with_no_directory() {
    let mut realm = Realm::start_with(2, 1, |settings| use_stores(settings, json!([built_in()]))).await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let root = sign_on(&realm.url, &realm.visitor("root").await).await;
    let office = Office { realm, wiki, root };
    office.a_user_is_invited().await;
    office.a_password_is_changed_and_reset().await;
    office.changes_reach_the_app().await;
    office.mistakes_are_refused().await;
    office.a_file_is_imported().await;
    office.everything_is_audited_but_no_secret().await;
}

impl Office {
    async fn users(&self, words: &str) -> Value {
        self.root.run(&format!("admin users {words} -o json")).await.json()
    }

    async fn link(&self, words: &str) -> String {
        self.users(words).await["link"].as_str().unwrap().to_owned()
    }

    async fn in_wiki(&self, username: &str, password: &str) -> Visitor {
        try_password(&self.wiki.url, username, password).await.unwrap()
    }

    async fn is_shut_out(&self, visitor: &Visitor) {
        eventually("the filter refuses", async || visitor.fetch(&self.wiki.url).await.status == 401).await;
    }

    async fn a_user_is_invited(&self) {
        let link = self.link("add alice --name <b>Alice --email alice@example.com --group staff").await;
        assert!(try_password(&self.realm.url, "alice", "").await.is_none());
        assert_eq!(self.users("list alice").await["users"][0]["lastLogin"], Value::Null);
        let visitor = Visitor::new();
        let form = visitor.open(&link).await;
        assert_shows(&visitor.submit(&form, &[("new", CHOSEN), ("again", CHANGED)]).await, 422, "differ");
        assert_shows(&set_password(&link, "short").await, 422, "at least 12");
        assert_shows(&Visitor::new().open(format!("{link}x")).await, 410, "no longer works");
        assert_shows(&visitor.submit(&form, &[("new", CHOSEN), ("again", CHOSEN)]).await, 200, "password is set");
        assert_shows(&visitor.submit(&form, &[("new", CHANGED), ("again", CHANGED)]).await, 410, "no longer works");
        assert!(visitor.open(&self.realm.url).await.asks_for_login(), "a link logs nobody in");

        let alice = self.in_wiki("ALICE", CHOSEN).await;
        assert_eq!(told(&alice, &self.wiki, "email").await, "alice@example.com");
        assert!(self.users("list alice").await["users"][0]["lastLogin"].is_string());
        sign_on(&self.realm.url, &alice).await.run("admin users list").await.fails(5, "not an administrator");
    }

    async fn a_password_is_changed_and_reset(&self) {
        let (here, there) = (self.in_wiki("alice", CHOSEN).await, self.in_wiki("alice", CHOSEN).await);
        assert_shows(&here.open(self.realm.at("/account")).await, 200, "/account/password");
        let form = here.open(self.realm.at("/account/password")).await;
        let change =
            async |present| here.submit(&form, &[("present", present), ("new", CHANGED), ("again", CHANGED)]).await;
        assert_shows(&change("a guess").await, 422, "present password is wrong");
        assert_shows(&change(CHOSEN).await, 200, "password is changed");
        self.is_shut_out(&there).await;
        assert_eq!(told(&here, &self.wiki, "user").await, "alice");
        assert!(try_password(&self.realm.url, "alice", CHOSEN).await.is_none());

        let (replaced, link) = (self.link("link alice").await, self.link("link alice --lifetime 2h").await);
        assert_eq!(Visitor::new().open(replaced).await.status, 410);
        self.in_wiki("alice", CHANGED).await;
        assert_eq!(set_password(&link, CHOSEN).await.status, 200);
        self.is_shut_out(&here).await;

        let thief = self.in_wiki("alice", CHOSEN).await;
        let link = self.link("link alice --revoke-password").await;
        self.is_shut_out(&thief).await;
        assert!(try_password(&self.realm.url, "alice", CHOSEN).await.is_none());
        assert_eq!(set_password(&link, CHOSEN).await.status, 200);
    }

    async fn changes_reach_the_app(&self) {
        let (alice, wiki) = (self.in_wiki("alice", CHOSEN).await, &self.wiki);
        let subject = self.users("list alice").await["users"][0]["subject"].clone();
        for (words, what, expected) in [
            ("groups add dev alice root", "groups", "dev,staff"),
            ("groups rename dev ops", "groups", "ops,staff"),
            ("edit alice --username alicia --attribute desk=1 --attribute desk=2", "user", "alicia"),
            ("groups delete ops", "groups", "staff"),
        ] {
            self.users(words).await;
            eventually(words, async || told(&alice, wiki, what).await == expected).await;
        }
        let listed = &self.users("list --group staff").await["users"];
        assert_eq!((&listed[0]["subject"], &listed[0]["attributes"]), (&subject, &json!({"desk": ["1", "2"]})));
        let groups = json!([{"name": "sso-admins", "members": 1}, {"name": "staff", "members": 1}]);
        assert_eq!(self.users("groups list").await["groups"], groups);
        self.users("groups remove staff alicia").await;
        eventually("the filter refuses", async || alice.fetch(&wiki.url).await.status != 200).await;
        self.users(&format!("edit {} --add-group staff", subject.as_str().unwrap())).await;

        let (alice, link) = (self.in_wiki("alicia", CHOSEN).await, self.link("link alicia").await);
        self.users("disable alicia").await;
        assert!(self.realm.rows().await.iter().all(|row| row.username == "root"));
        assert!(try_password(&self.realm.url, "alicia", CHOSEN).await.is_none());
        self.users("enable alicia").await;
        self.is_shut_out(&alice).await;
        assert_eq!(Visitor::new().open(link).await.status, 410);

        let alice = self.in_wiki("alicia", CHOSEN).await;
        self.users("delete alicia").await;
        self.is_shut_out(&alice).await;
        assert_ne!(self.users("add alicia --no-link").await["users"][0]["subject"], subject);
    }

    async fn mistakes_are_refused(&self) {
        for (words, code, saying) in [
            ("add ROOT", 3, "another user is called"),
            ("add other:root", 3, "a colon is reserved"),
            ("edit root", 2, "--name"),
            ("edit root --remove-group sso-admin", 3, "not in the group"),
            ("disable root", 3, "lock you out"),
            ("delete root", 3, "lock you out"),
            ("delete nobody", 3, "no such user"),
            ("link root --lifetime 15d", 3, "14 days"),
            ("groups delete nothing", 3, "no such group"),
            ("list --store elsewhere", 3, "no built-in or upstream store"),
        ] {
            self.root.run(&format!("admin users {words}")).await.fails(code, saying);
        }
    }

    async fn a_file_is_imported(&self) {
        let (file, hash) = (self.root.path("staff.yaml"), rollcall_identity::hash_password(PASSWORD));
        let import = format!("import {}", file.display());
        std::fs::write(&file, "users:\n- {username: fine}\n- {username: bad, passwordHash: plain}").unwrap();
        self.root.run(&format!("admin users {import}")).await.fails(3, "line 3");
        assert_eq!(self.users("list fine").await["users"], json!([]));

        let (sheet, old) = (self.root.path("sheet.csv"), self.root.path("old.htpasswd"));
        std::fs::write(&sheet, b"Username;Name\r\nzoe;Zo\xeb\r\n").unwrap();
        std::fs::write(&old, "weak:{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=\n").unwrap();
        let from_sheet = self.users(&format!("import {} --encoding windows-1252", sheet.display())).await;
        assert_eq!(from_sheet["users"][0]["name"], "Zoë");
        assert_eq!(self.users(&format!("import {}", old.display())).await["users"][0]["hasPassword"], false);

        // More than fit in one request, or in one page of a list.
        let user = |n| format!("- {{username: user{n}, groups: [staff], passwordHash: '{}'}}\n", hash.expose());
        let users: String = (0..250).map(user).collect();
        std::fs::write(&file, format!("users:\n- {{username: root, disabled: true}}\n{users}")).unwrap();
        let first = self.users(&import).await;
        assert_eq!(first["users"].as_array().unwrap().len(), 250);
        assert!(first["skipped"]["root"].as_str().unwrap().contains("another user is called"));
        let imported = self.in_wiki("user249", PASSWORD).await;
        assert_eq!(imported.fetch(self.wiki.at("/headers")).await.json()["x-rollcall-subject"], "local:user249");
        self.users("delete user249").await;
        let again = self.users(&import).await;
        assert!(again["users"] == json!([]) && again["skipped"]["user249"].as_str().unwrap().contains("was deleted"));
        assert_eq!(self.root.run("admin users list user").await.ok().lines().count(), 1 + 249);
    }

    async fn everything_is_audited_but_no_secret(&self) {
        let logs: String = self.realm.servers.iter().map(|server| server.process.as_ref().unwrap().output()).collect();
        let actions = ["users.add", "users.disable", "users.import", "password-link", "password-change"];
        for action in actions.into_iter().chain(["password-changed"]) {
            assert!(logs.contains(&format!("\"{action}\"")), "{action}");
        }
        assert_eq!(logs.matches("\"users.first-admin\"").count(), 1);
        assert!([CHOSEN, CHANGED, "token=", "$argon2"].iter().all(|secret| !logs.contains(secret)));
    }
}
