//! What an app, a path and a realm demand of a browser.

use std::net::Ipv4Addr;

use rollcall_protocol::methods::{CERTIFICATE, Demand, PASSWORD, TOTP};
use rollcall_protocol::settings::ByAddress;
use rollcall_tests::{Realm, Visitor, eventually, settings};

use crate::support::{HOUR, Phone, after_password, age_proofs, between, code, rule, steps};

#[tokio::test]
async fn a_path_asks_only_for_what_is_missing_and_leads_to_enrolment() {
    let mut realm = Realm::start_with(1, 1, |realm| realm.second_factor_only_when_required = true).await;
    let (upstream, port) = rollcall_tests::laptop::sample_app("wiki").await;
    let rules = vec![
        rule("/admin", &[TOTP], Some(HOUR)),
        rule("/admin/keys", &[PASSWORD], Some(HOUR)),
        rule("/vault", &[CERTIFICATE], None),
    ];
    let wiki = realm.add_app("wiki", port, |app| app.rules = rules).await;
    let _running = (upstream, realm.filter(&wiki).await);
    let (alice, home) = after_password(&wiki.url, "alice").await;
    assert_eq!((home.status.as_u16(), &home.url), (200, &wiki.url));

    for path in ["/admin", "/ADMIN/x", "/x/..;/admin"] {
        let refused = alice.fetch(wiki.at(path)).await;
        assert_eq!((refused.status.as_u16(), &refused.json()["error"]), (401, &"step-up-required".into()), "{path}");
    }
    // The realm takes the filter's word for which rules apply, so leaving them out must gain nothing.
    let mut login = alice.step(wiki.at("/admin")).await.location().unwrap();
    login.set_query(Some(&login.query().unwrap().replace("&rules=0", "")));
    let page = alice.open(login).await;
    assert_eq!(steps(&page), ["enrol-totp"]);
    let (mut phone, landing) = Phone::enrol_at(&alice, &page).await;
    assert_eq!((landing.status.as_u16(), landing.url), (200, wiki.at("/admin")));
    assert_eq!(alice.fetch(wiki.at("/admin/keys")).await.status, 200);
    let impossible = alice.open(wiki.at("/vault")).await;
    assert!(impossible.status == 403 && impossible.body.contains("a login by certificate"), "{impossible:?}");

    age_proofs(&realm, HOUR).await;
    eventually("the code is too old", async || alice.fetch(wiki.at("/admin")).await.status == 401).await;
    assert_eq!(alice.fetch(&wiki.url).await.status, 200);
    // A script is given an address that asks for what its request lacked.
    let page = alice.open(alice.fetch(wiki.at("/admin")).await.json()["login"].as_str().unwrap()).await;
    assert_eq!(steps(&page), ["totp"]);
    assert_eq!(alice.submit(&page, &[("code", &phone.next_code())]).await.url, wiki.url);
    assert_eq!(alice.fetch(wiki.at("/admin")).await.status, 200);
    let page = alice.open(wiki.at("/admin/keys?a=1")).await;
    assert_eq!(steps(&page), ["password"]);
    let landing = alice.submit(&page, &[("username", "alice"), ("password", settings::PASSWORD)]).await;
    assert_eq!((landing.status.as_u16(), landing.url), (200, wiki.at("/admin/keys?a=1")));
    assert_eq!(realm.rows().await.len(), 1);

    assert_eq!(after_password(&wiki.url, "alice").await.1.url, wiki.url, "nothing requires her factor here");
    let (other, page) = after_password(wiki.at("/admin"), "alice").await;
    assert_eq!(other.submit(&page, &[("code", &phone.recovery_code())]).await.url, wiki.at("/admin"));
    assert_eq!(after_password(wiki.at("/admin"), "bob").await.1.status, 403, "he is not made to enrol for nothing");
}

#[tokio::test]
async fn a_new_demand_takes_away_passes_and_addresses_until_it_is_met() {
    let mut realm = Realm::start().await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    realm.change_app(&wiki, |app| settings::proxy(app).by_address = Some(ByAddress { port: None })).await;
    let (alice, neighbour) = (realm.visitor("alice").await, Visitor::new());
    assert_eq!(alice.open(wiki.at("/.rollcall/login")).await.status, 200);
    eventually("her address is admitted", async || neighbour.fetch(&wiki.url).await.status == 200).await;

    realm.change_app(&wiki, |app| app.require = Some(Demand::any_of(&[TOTP], None))).await;
    eventually("her address is not", async || neighbour.fetch(&wiki.url).await.status == 401).await;
    let row = realm.rows().await.remove(0);
    assert!(row.passes.is_empty() && row.address_apps.is_empty(), "{row:?}");
    let (mut phone, landing) = Phone::enrol_at(&alice, &alice.open(&wiki.url).await).await;
    assert_eq!(landing.status, 200);
    eventually("her address is admitted again", async || neighbour.fetch(&wiki.url).await.status == 200).await;

    let root = Visitor::from_address(Ipv4Addr::new(127, 0, 0, 2).into());
    root.log_in(&realm.url, "root", settings::PASSWORD).await;
    realm.change(|realm| realm.require = Some(Demand::any_of(&[TOTP], None))).await;
    for path in ["/", "/account", "/device"] {
        assert_eq!(steps(&root.open(realm.at(path)).await), ["enrol-totp"], "{path}");
    }
    assert!(alice.open(&realm.url).await.body.contains("Your apps"));
    assert_eq!(steps(&after_password(&realm.url, "bob").await.1), ["enrol-totp", "start-over"]);
    assert_eq!(realm.rows().await.len(), 2);

    // Whoever has only bob's password cannot put a factor of their own in place of his.
    let (first, enrolment) = after_password(&realm.url, "bob").await;
    let (second, page) = after_password(&realm.url, "bob").await;
    Phone::enrol_at(&second, &page).await;
    let key = between(&enrolment.body, "<code id=\"key\">", "<").remove(0);
    let late = first.submit(&enrolment, &[("code", &code(&key, 0))]).await;
    assert_eq!((late.status.as_u16(), steps(&late)), (400, vec!["totp".into(), "start-over".into()]));
    assert_eq!(first.submit(&late, &[("code", &phone.recovery_code())]).await.status, 401, "that code is alice's");
}
