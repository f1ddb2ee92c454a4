//! Codes from an authenticator app, and recovery codes.

use std::process::Command;

use futures::future::join_all;
use http::Method;
use rollcall_protocol::methods::{MethodKind, MethodSettings};
use rollcall_tests::laptop::Laptop;
use rollcall_tests::{Answer, Realm, Visitor, free_port, program, settings};
use serde_json::json;

use crate::support::{Phone, after_password, between, code, printed, steps};

/// Posts a code to one replica.
async fn post(realm: &Realm, server: usize, (visitor, page): &(Visitor, Answer), code: &str) -> Answer {
    let field = |name| between(&page.body, &format!("name=\"{name}\" value=\""), "\"").remove(0);
    let request = visitor.request(Method::POST, realm.on_server(server, "/login"));
    let request = request.header("origin", realm.url.origin().ascii_serialization());
    visitor.send(request.form(&[("csrf", field("csrf")), ("step", field("step")), ("code", code.into())])).await
}

#[tokio::test]
async fn each_code_works_once_across_replicas_and_guesses_run_out() {
    let realm = Realm::start_with(2, 1, |_| {}).await;
    let mut phone = Phone::enrol(&realm, &realm.visitor("alice").await).await;

    let half = after_password(&realm.url, "alice").await;
    assert_eq!(steps(&half.1), ["totp", "start-over"]);
    assert_eq!(realm.rows().await.len(), 1, "a password alone begins no sign-on");
    for path in ["/", "/account", "/account/totp", "/device"] {
        assert_eq!(steps(&half.0.open(realm.at(path)).await)[0], "totp", "{path}");
    }

    for code in [phone.next_code(), phone.recovery_code()] {
        let logins = join_all([0, 1].map(|_| after_password(&realm.url, "alice"))).await;
        let answers = join_all([0, 1].map(|server| post(&realm, server, &logins[server], &code))).await;
        let mut statuses: Vec<_> = answers.iter().map(|answer| answer.status.as_u16()).collect();
        statuses.sort_unstable();
        assert_eq!(statuses, [303, 401]);
    }
    let mut methods: Vec<_> = realm.rows().await.iter().map(|row| row.methods.join(" ")).collect();
    methods.sort();
    assert_eq!(methods, ["password recovery-code", "password totp", "password totp"]);

    // A success leaves no failure on the count, and a new password step does not clear it.
    assert_eq!(post(&realm, 0, &half, &phone.recovery_code()).await.status, 303);
    for guess in 0..5 {
        let login = after_password(&realm.url, "alice").await;
        assert_eq!(post(&realm, guess % 2, &login, &code(&phone.key, 3000)).await.status, 401);
    }
    let (visitor, page) = after_password(&realm.url, "alice").await;
    let refused = visitor.submit(&page, &[("code", &phone.recovery_code())]).await;
    assert!(refused.status == 429 && refused.header("retry-after").is_some(), "{refused:?}");
    assert!(visitor.submit(&page, &[("step", "start-over")]).await.asks_for_login());

    let logs: String = realm.servers.iter().map(|server| server.process.as_ref().unwrap().output()).collect();
    assert!(["totp-enrolment", "wrong-code", "recovery-code"].iter().all(|word| logs.contains(word)), "{logs}");
    assert!(!logs.contains(&phone.key.replace(' ', "")) && !logs.contains(&phone.recovery_codes[0]));
}

#[tokio::test]
async fn methods_change_with_no_lost_sign_on_and_are_tied_to_stores() {
    let mut realm = Realm::start_with(1, 1, |realm| {
        let guests = realm.stores[0].clone();
        realm.stores.push(rollcall_protocol::settings::StoreSettings {
            name: "guests".into(),
            primary: false,
            ..guests
        });
    })
    .await;
    let (alice, guest) = (realm.visitor("alice").await, realm.visitor("guests:alice").await);
    Phone::enrol(&realm, &alice).await;
    assert!(guest.open(realm.at("/account")).await.body.contains("You have none"), "a namesake is another user");
    assert_eq!(steps(&Visitor::new().open(&realm.url).await), ["password", "passkey"]);

    let entry = |kind, store: &str| MethodSettings { kind, stores: vec![store.into()] };
    let methods = vec![entry(MethodKind::Passkey, "staff"), entry(MethodKind::Password, "staff")];
    realm.change(|realm| realm.methods = methods).await;
    let (visitor, page) = (Visitor::new(), async |visitor: &Visitor| visitor.open(&realm.url).await);
    let form = page(&visitor).await;
    assert_eq!(steps(&form), ["passkey", "password"]);
    let log_in = async |username| {
        visitor.submit(&form, &[("step", "password-1"), ("username", username), ("password", settings::PASSWORD)]).await
    };
    assert_eq!(log_in("guests:alice").await.status, 401);
    assert!(log_in("alice").await.body.contains("Your apps"), "a factor that is switched off is not asked for");
    assert!(page(&guest).await.body.contains("Your apps"));
    assert_eq!(guest.open(realm.at("/account/passkey")).await.status, 409);
}

#[tokio::test]
async fn an_enrolment_outlives_the_sealing_keys_and_comes_back_from_a_backup() {
    let url = format!("http://sso.localhost:{}", free_port());
    let hash = rollcall_identity::hash_password(settings::PASSWORD);
    let users = json!({"users": [{"username": "alice", "passwordHash": hash.expose()}]}).to_string();
    let store = json!({"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.json"}}});
    let spec = json!({"url": url, "identityStores": [store], "require": {"methods": ["totp"]}});
    let realm =
        json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "SsoRealm", "metadata": {"name": "test"}, "spec": spec});
    let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "staff"}, "stringData": {"users.json": users}});
    let mut laptop = Laptop::up(&format!("{realm}\n---\n{secret}"), &[]).await;
    let (visitor, page) = after_password(&url, "alice").await;
    let (phone, portal) = Phone::enrol_at(&visitor, &page).await;
    assert!(portal.body.contains("Your apps"), "{portal:?}");
    laptop.process.kill();

    let (folder, data) = (tempfile::tempdir().unwrap(), laptop.data_file("").parent().unwrap().to_owned());
    let run = |program: &std::ffi::OsStr, words: &str| {
        printed(Command::new(program).current_dir(&folder).args(words.split(' ')))
    };
    let admin =
        |words: &str| run(program("rollcall").as_ref(), &format!("admin {words} --data-dir {}", data.display()));
    run("age-keygen".as_ref(), "-o key");
    admin(&format!("backup default/test --out backup --recipient {}", run("age-keygen".as_ref(), "-y key")));
    let path = laptop.data_file("keys.json");
    let mut keys = rollcall_pki::RealmKeys::from_json(&std::fs::read(&path).unwrap()).unwrap();
    keys.sealing.add_next();
    keys.sealing.use_newest();
    keys.sealing.remove(1);
    std::fs::write(&path, keys.to_json()).unwrap();
    std::fs::remove_file(laptop.data_file("store.redb")).unwrap();
    admin("restore default/test --from backup --identity key --keys keep");

    laptop.restart().await;
    let (visitor, page) = after_password(&url, "alice").await;
    assert!(visitor.submit(&page, &[("code", &phone.next_code())]).await.body.contains("Your apps"));
}
