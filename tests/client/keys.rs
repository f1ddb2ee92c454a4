use rollcall_protocol::crypto;
use rollcall_protocol::settings::UsernameSource;
use rollcall_tests::client::{Computer, World};
use rollcall_tests::keys::{Credential, KeyType, Organisation, SoftHsm};
use rollcall_tests::{eventually, settings};

fn with_pin(key: impl AsRef<std::ffi::OsStr>, user: &Credential) -> String {
    format!("--key {} --pin-file {}", key.as_ref().display(), user.pin_file().display())
}

fn computer_with(tokens: &SoftHsm) -> Computer {
    let mut computer = Computer::new();
    computer.environment.push(("SOFTHSM2_CONF", tokens.config().display().to_string()));
    computer
}

/// As the bundle holds it.
fn revocation_list(organisation: &Organisation) -> String {
    let pem = organisation.revocation_list_pem();
    let body: String =
        pem.lines().skip_while(|line| !line.starts_with("-----")).filter(|line| !line.starts_with("-----")).collect();
    let text = body.replace('+', "-").replace('/', "_").replace('=', "");
    assert!(crypto::from_base64(&text).is_some());
    text
}

#[tokio::test]
async fn every_kind_of_key_signs_on_from_every_container() {
    let (world, tokens) = (World::start().await, SoftHsm::create());
    let computer = computer_with(&tokens);
    for key_type in KeyType::ALL {
        let (user, label) = (world.organisation.issue("alice", key_type), format!("{key_type:?}"));
        let token = tokens.add_token(&label);
        tokens.load(&label, "01", &user);
        for flags in [with_pin(user.pkcs12(""), &user), with_pin(user.encrypted_pem(), &user), with_pin(&token, &user)]
        {
            assert_eq!(computer.log_in_with(&world.realm, &flags).await.json()["user"], "alice");
            // Each login takes the place of the last.
            assert_eq!(world.realm.rows().await.len(), 1);
        }
    }
    computer.run("logout").await.ok();
    assert!(world.realm.rows().await.is_empty());
    computer.run("status").await.fails(4, "rollcall login");
}

#[tokio::test]
async fn removing_the_token_signs_out() {
    let world = World::start_with(1, 1, |realm| realm.sessions.check_in_timeout *= 100).await;
    let (tokens, user) = (SoftHsm::create(), world.organisation.issue("alice", KeyType::P256));
    let (computer, token) = (computer_with(&tokens), tokens.add_token("card"));
    tokens.load("card", "01", &user);
    computer.log_in_with(&world.realm, &with_pin(&token, &user)).await.ok();
    tokens.remove_tokens();
    eventually("the row is deleted", async || world.realm.rows().await.is_empty()).await;
    eventually("status says why", async || computer.run("status").await.out.contains("its token was removed")).await;
}

#[tokio::test]
async fn each_refusal_says_why_and_has_its_exit_code() {
    let world = World::start_with(1, 1, |realm| settings::user(realm, "bob").disabled = true).await;
    let (realm, computer, alice) = (&world.realm, Computer::new(), world.organisation.issue("alice", KeyType::P256));
    computer
        .log_in(realm, &Organisation::create().issue("alice", KeyType::P256))
        .await
        .fails(5, "not from an authority");
    for name in ["bob", "nobody"] {
        computer.log_in(realm, &world.organisation.issue(name, KeyType::P256)).await.fails(5, "unknown or disabled");
    }
    std::fs::write(computer.path("pin"), "wrong\n").unwrap();
    let (file, key) = (alice.pkcs12(""), alice.path("user.key"));
    computer
        .log_in_with(realm, &format!("--key {} --pin-file {}", file.display(), computer.path("pin").display()))
        .await
        .fails(5, "wrong");
    computer.log_in_with(realm, &format!("--key {}", key.display())).await.fails(3, "--cert");
    computer.log_in_with(realm, "--key /no/such/file").await.fails(3, "/no/such/file");
    computer.run("login --realm http://127.0.0.1:1").await.fails(6, "cannot reach");
    let other_name = format!("login --realm {} {}", realm.on_server(0, "/"), with_pin(&file, &alice));
    computer.run(&other_name).await.fails(3, &format!("use --realm {}", realm.url));
    assert!(realm.rows().await.is_empty());
}

#[tokio::test]
async fn a_certificate_maps_to_a_user_by_the_realms_rule() {
    let mut world = World::start().await;
    let (computer, alice) = (Computer::new(), world.organisation.issue("alice", KeyType::Ed25519));
    for (source, domain, accepted) in [
        (UsernameSource::Email, "example.com", true),
        (UsernameSource::Email, "example.org", false),
        (UsernameSource::UserPrincipalName, "example.com", false),
    ] {
        let rule = &mut world.realm.bundle.settings.user_certificates.trust[0];
        (rule.username_from, rule.strip_domain) = (source, Some(domain.into()));
        world.realm.publish().await;
        assert_eq!(computer.log_in(&world.realm, &alice).await.code, if accepted { 0 } else { 5 });
    }
    world.organisation.reissue(&alice, 1, "subjectAltName=otherName:msUPN;UTF8:root@example.com");
    assert_eq!(computer.log_in(&world.realm, &alice).await.json()["user"], "root");
}

#[tokio::test]
async fn a_revoked_certificates_sign_on_ends_and_a_foreign_crl_admits_nobody() {
    let mut world = World::start().await;
    let (alice, computer) = (world.organisation.issue("alice", KeyType::P256), Computer::new());
    computer.log_in(&world.realm, &alice).await.ok();
    let bob = world.signed_on("bob").await;

    world.organisation.revoke(&alice);
    let list = revocation_list(&world.organisation);
    world.realm.change(|realm| realm.user_certificates.trust[0].revocation_lists = vec![list]).await;
    eventually("only bob is left", async || matches!(&world.realm.rows().await[..], [row] if row.username == "bob"))
        .await;
    computer.run("status").await.fails(4, "has ended");
    computer.log_in(&world.realm, &alice).await.fails(5, "revoked");
    world.signed_on("root").await;

    // The same issuer's name, signed by another key.
    let forged = revocation_list(&Organisation::create());
    world.realm.change(|realm| realm.user_certificates.trust[0].revocation_lists = vec![forged]).await;
    computer.log_in(&world.realm, &alice).await.fails(5, "no current CRL");

    world.realm.change(|realm| realm.user_certificates.trust.clear()).await;
    bob.run("status").await.fails(4, "has ended");
}

#[tokio::test]
async fn several_realms_and_identities_are_signed_on_at_once() {
    let (one, two) = (World::start().await, World::start().await);
    let computer = one.signed_on("alice").await;
    for (world, name) in [(&one, "root"), (&two, "alice")] {
        computer.log_in(&world.realm, &world.organisation.issue(name, KeyType::P256)).await.ok();
    }
    assert_eq!(computer.status().await["signOns"].as_array().unwrap().len(), 3);
    computer.run("open").await.fails(3, "several match");
    computer.run(&format!("logout --realm {} --as alice", one.realm.url)).await.ok();
    assert_eq!([one.realm.rows().await[0].username.as_str(), &two.realm.rows().await[0].username], ["root", "alice"]);
    assert_eq!(computer.run("logout -o json").await.json()["loggedOut"].as_array().unwrap().len(), 2);
    assert_eq!(std::fs::read_dir(computer.path("agents")).unwrap().count(), 0);
}

#[tokio::test]
async fn a_certificates_dates_usages_and_issuer_count_with_or_without_extensions() {
    let (world, computer, stranger) = (World::start().await, Computer::new(), Organisation::create());
    let alice = world.organisation.issue("alice", KeyType::Rsa);
    for (days, extensions, refusal) in [
        (1, "", None),
        (-1, "", Some("expired")),
        (-1, "keyUsage=digitalSignature", Some("expired")),
        (1, "extendedKeyUsage=serverAuth", Some("not for signing on")),
        (1, "keyUsage=keyEncipherment", Some("not for signing on")),
        (1, "basicConstraints=CA:TRUE", Some("not for signing on")),
    ] {
        world.organisation.reissue(&alice, days, extensions);
        let login = computer.log_in(&world.realm, &alice).await;
        match refusal {
            Some(why) => login.fails(5, why),
            None => drop(login.ok()),
        }
    }
    let impostor = stranger.issue("alice", KeyType::Rsa);
    stranger.reissue(&impostor, 1, "");
    computer.log_in(&world.realm, &impostor).await.fails(5, "not from an authority");
}
