//! Step-up for tunnels, and the administrator's reset.

use std::fs;
use std::time::Duration;

use rollcall_protocol::methods::{Demand, TOTP};
use rollcall_protocol::settings::{LoginMode, OwnLogin, RealmSettings};
use rollcall_tests::client::{Computer, Echo, World, reach, try_reach};
use rollcall_tests::keys::KeyType;
use rollcall_tests::{Process, Visitor, eventually, settings};

use crate::support::{HOUR, Phone, after_password, age_proofs, steps};

const REFUSED: i32 = 5;

#[tokio::test]
async fn a_tunnel_needs_the_factor_and_closes_when_that_grows_stale() {
    let patient = |realm: &mut RealmSettings| realm.sessions.check_in_timeout = HOUR;
    let (mut world, mut echo) = (World::start_with(1, 1, patient).await, Echo::start().await);
    let db = world.tcp_app("db", echo.port).await;
    world.realm.change_app(&db.app, |app| app.require = Some(Demand::any_of(&[TOTP], Some(HOUR)))).await;
    let computer = world.signed_on("alice").await;
    computer.run("connect db --stdio").await.fails(REFUSED, "run rollcall open apps/db");
    assert!(try_reach(db.by_address_port).await.is_none());

    let browser = Visitor::new();
    let mut page = browser.open(computer.run("open db --print").await.ok().trim()).await;
    if page.body.contains("Continue as") {
        page = browser.submit(&page, &[]).await;
    }
    let (phone, done) = Phone::enrol_at(&browser, &page).await;
    assert!(done.body.contains("You can connect now"), "{done:?}");
    let (_connect, port) = computer.connect("db").await;
    let tunnel = reach(port).await;
    let by_address = reach(db.by_address_port).await;
    age_proofs(&world.realm, HOUR - Duration::from_secs(2)).await;
    echo.closed().await;
    echo.closed().await;
    drop((tunnel, by_address));
    eventually("her pass is gone", async || world.realm.rows().await[0].passes.is_empty()).await;

    // A client that a browser vouches for has what that browser has proved.
    let (other, (browser, page)) = (Computer::new(), after_password(world.realm.at("/device"), "alice").await);
    let form = browser.submit(&page, &[("code", &phone.next_code())]).await;
    let mut login = Process::spawn(&mut other.command(&format!("login --realm {}", world.realm.url)));
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    browser.submit(&form, &[("code", login.output().split_whitespace().last().unwrap())]).await;
    assert!(login.wait().await.success());
    other.status().await;
    let (_connect, port) = other.connect("db").await;
    reach(port).await;
    let mut times: Vec<_> = world.realm.rows().await.iter().map(|row| row.proved_ms[TOTP]).collect();
    times.sort_unstable();
    assert_eq!(times[1], times[2], "handing a proof along does not renew it");
}

#[tokio::test]
async fn exec_opens_a_browser_for_the_factor_and_waits_for_it() {
    let patient = |realm: &mut RealmSettings| realm.sessions.check_in_timeout = HOUR;
    let (mut world, echo) = (World::start_with(1, 1, patient).await, Echo::start().await);
    let (db, mut computer) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
    let login = Some(OwnLogin { mode: LoginMode::Native, admins_only: false });
    world.realm.change_app(&db.app, |app| settings::proxy(app).login = login).await;
    let (password, link, opener) = (computer.path("password"), computer.path("link"), computer.path("browser"));
    fs::write(&password, "swordfish").unwrap();
    computer.run(&format!("password set db --account app --password-file {}", password.display())).await.ok();
    world.realm.change_app(&db.app, |app| app.require = Some(Demand::any_of(&[TOTP], Some(HOUR)))).await;
    let exec = "exec db --env SECRET -- printenv SECRET";
    computer.run(exec).await.fails(REFUSED, "run rollcall open apps/db");

    fs::write(&opener, format!("echo \"$1\" >{}", link.display())).unwrap();
    computer.environment.push(("BROWSER", format!("sh {}", opener.display())));
    let (mut exec, browser) = (Process::spawn(&mut computer.command(exec)), Visitor::new());
    eventually("a browser is started", async || fs::read_to_string(&link).is_ok_and(|link| link.ends_with('\n'))).await;
    let mut page = browser.open(fs::read_to_string(&link).unwrap().trim()).await;
    if page.body.contains("Continue as") {
        page = browser.submit(&page, &[]).await;
    }
    assert!(!exec.output().contains("swordfish"));
    Phone::enrol_at(&browser, &page).await;
    assert!(exec.wait().await.success() && exec.output().ends_with("swordfish\n"));
}

#[tokio::test]
async fn an_administrator_resets_a_users_factors() {
    let patient = |realm: &mut RealmSettings| realm.sessions.check_in_timeout = HOUR;
    let mut world = World::start_with(1, 1, patient).await;
    let (root, bob, alice) =
        (world.signed_on("root").await, world.signed_on("bob").await, world.realm.visitor("alice").await);
    Phone::enrol(&world.realm, &alice).await;
    let listed = root.run("admin factors list alice --output json").await.json();
    assert_eq!((&listed["factors"][0]["method"], &listed["factors"][0]["recoveryCodes"]), (&"totp".into(), &10.into()));
    bob.run("admin factors reset alice").await.fails(REFUSED, "not an administrator");
    root.run("admin factors reset nobody").await.fails(3, "no such user");
    assert_eq!(steps(&after_password(&world.realm.url, "alice").await.1)[0], "totp");

    assert_eq!(
        root.run("admin factors reset Alice").await.ok(),
        "Removed 1 factor of staff:alice, and ended 1 sign-on.\n"
    );
    assert!(alice.open(&world.realm.url).await.asks_for_login());
    world.realm.visitor("alice").await;

    world.realm.change(|realm| realm.require = Some(Demand::any_of(&[TOTP], None))).await;
    root.run("admin factors list alice").await.fails(REFUSED, "needs a login by totp");
    let key = world.organisation.issue("alice", KeyType::P256);
    Computer::new().log_in(&world.realm, &key).await.fails(REFUSED, "needs a login by totp");
}
