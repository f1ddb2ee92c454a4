//! Cedar, for an app that speaks CAS, OpenID Connect and SAML.

use rollcall_tests::front_ends::FrontEnds;
use rollcall_tests::{PASSWORD, Realm, Visitor};

#[tokio::test]
async fn a_realms_forbid_closes_every_protocol_and_voids_what_was_given_out() {
    let mut realm = Realm::start_with(1, 1, |_| {}).await;
    let wiki = FrontEnds::add(&mut realm, "wiki").await;
    let permit = "permit (principal, action, resource);";
    realm.change_app(&wiki.app, |app| app.policy.cedar = Some(permit.into())).await;
    let (at_office, at_home) = (realm.visitor("alice").await, Visitor::from_address([127, 0, 0, 9].into()));
    at_home.log_in(&realm.url, "alice", PASSWORD).await;
    let kept = wiki.enter(&at_office.cookie_header(&realm.url)).await;
    let lost = wiki.enter(&realm.visitor("root").await.cookie_header(&realm.url)).await;

    let cedar = r#"
        forbid (principal in Group::"sso-admins", action, resource == App::"apps/wiki");
        forbid (principal, action, resource) unless { context.address == ip("127.0.0.1") };"#;
    realm.change(|realm| realm.policy.cedar = Some(cedar.into())).await;
    wiki.hears_of_logout(&lost).await;
    assert_eq!(wiki.still_good(&lost).await, [""; 0]);
    assert_eq!(wiki.still_good(&kept).await, FrontEnds::CREDENTIALS);

    let root = realm.visitor("root").await;
    for (visitor, name) in [(&root, "root"), (&at_home, "alice")] {
        for login in [wiki.cas_login(&[]), wiki.oidc_login(&[]), wiki.saml_login()] {
            let page = visitor.open(login).await;
            assert!(page.status == 403 && page.body.contains(&format!("logged in as {name}")), "{page:?}");
            assert!(page.body.contains("Reference: "));
        }
    }
    let is_listed = async |visitor: &Visitor| visitor.open(&realm.url).await.body.contains("wiki.localhost");
    assert_eq!([is_listed(&at_office).await, is_listed(&root).await], [true, false]);
    assert!(at_home.open(&realm.url).await.body.contains("Closed to you for now"));
}
