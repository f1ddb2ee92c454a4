//! Which sign-on a LogoutRequest may end, over each binding.

use http::Method;
use rollcall_tests::xmlsec1::verifies;
use rollcall_tests::{Answer, Realm, Visitor};
use serde_json::{Value, json};

use crate::provider::{APP, Begun, Provider, after, field, is_signed_on, message, post, status};
use crate::signatures::certificate;

#[tokio::test]
async fn python3_saml_logs_out() {
    let (mut realm, mut app) = Provider::with_realm().await;
    only_the_session_that_is_named(&realm, &app).await;
    by_soap(&realm, &app).await;
    when_the_realm_says_so(&realm, &app).await;
    by_post(&mut realm, &app).await;
    without_a_session_index(&mut realm, &mut app).await;
}

fn request(app: &Provider, session: &Value) -> Begun {
    let options =
        json!({"name_id": session["name_id"], "session_index": session["session_index"], "return_to": "a b~*é"});
    app.begin("logout", options)
}

/// Follows the realm's redirects, and returns the address on the app that they lead to.
async fn way_to_app(visitor: &Visitor, mut answer: Answer) -> String {
    loop {
        let refresh = answer.header("refresh").and_then(|refresh| refresh.strip_prefix("0; url=")?.parse().ok());
        let next = answer.location().or(refresh).unwrap_or_else(|| panic!("this leads nowhere: {answer:?}"));
        if next.as_str().starts_with(APP) {
            return next.into();
        }
        answer = visitor.step(next).await;
    }
}

/// What the library holds against the realm's answer.
async fn errors(app: &Provider, visitor: &Visitor, request: &Begun, first: Answer) -> Value {
    let url = way_to_app(visitor, first).await;
    assert!(url.contains("SAMLResponse=") && url.contains("RelayState="), "{url}");
    app.ask("take_logout", json!({"url": url, "id": request.id}))["errors"].clone()
}

async fn log_out(app: &Provider, visitor: &Visitor, session: &Value) -> Value {
    let request = request(app, session);
    errors(app, visitor, &request, visitor.step(&request.url).await).await
}

async fn only_the_session_that_is_named(realm: &Realm, app: &Provider) {
    let (here, there) = (Visitor::new(), Visitor::new());
    let (session, other) = (app.log_in(&here).await, app.log_in(&there).await);
    for (part, wrong) in [("name_id", "root"), ("session_index", "_guess")] {
        let mut mistaken = session.clone();
        mistaken[part] = wrong.into();
        assert_eq!(log_out(app, &here, &mistaken).await, json!(["logout_not_success"]));
    }
    assert!(is_signed_on(realm, &here).await);
    for _ in 0..2 {
        assert_eq!(log_out(app, &here, &session).await, json!([]));
    }
    assert!(!is_signed_on(realm, &here).await && is_signed_on(realm, &there).await);

    assert_eq!(log_out(app, &Visitor::new(), &other).await, json!([]), "a browser that has lost the realm's cookie");
    assert!(!is_signed_on(realm, &there).await);
}

async fn by_soap(realm: &Realm, app: &Provider) {
    let (alice, url) = (Visitor::new(), realm.at("/saml/logout/soap"));
    let unsigned = request(app, &app.log_in(&alice).await).xml.replace("/saml/logout", url.path());
    let call = async |xml: &str| {
        let envelope = format!(
            "<e:Envelope xmlns:e='http://schemas.xmlsoap.org/soap/envelope/'><e:Body>{xml}</e:Body></e:Envelope>"
        );
        let server = Visitor::new();
        server.send(server.request(Method::POST, &url).header("content-type", "text/xml").body(envelope)).await
    };
    let fault = call(&unsigned).await;
    assert!(fault.status == 500 && fault.body.contains("<faultstring>the request is not signed"), "{fault:?}");
    let longer = app.sign(&unsigned.replace(">alice<", ">alice.other<")).replace(">alice", ">alice<!---->");
    assert_eq!(status(&call(&longer).await.body), "UnknownPrincipal", "a comment does not cut the name short");
    assert!(is_signed_on(realm, &alice).await);

    let answer = call(&app.sign(&unsigned)).await.body;
    assert!(status(&answer) == "Success" && verifies(&certificate(realm).await, "LogoutResponse", &answer), "{answer}");
    assert!(!is_signed_on(realm, &alice).await);
}

async fn when_the_realm_says_so(realm: &Realm, app: &Provider) {
    let alice = Visitor::new();
    let session = app.log_in(&alice).await;
    let url = way_to_app(&alice, alice.post_form(&alice.open(realm.at("/logout")).await, &[]).await).await;
    let taken = app.ask("take_logout", json!({"url": url, "id": null}));
    let xml = taken["xml"].as_str().unwrap();
    assert_eq!(taken["errors"], json!([]));
    assert!(xml.contains(session["session_index"].as_str().unwrap()) && xml.contains(">alice<"), "{xml}");
    assert!(alice.open(taken["onward"].as_str().unwrap()).await.body.contains("You are logged out"));
}

async fn by_post(realm: &mut Realm, app: &Provider) {
    app.register(realm, json!({"logoutBinding": "POST"})).await;
    let (alice, certificate) = (Visitor::new(), certificate(realm).await);
    let check = |page: &Answer, parameter, element| {
        let xml = message(page, parameter);
        assert!(app.is_valid("protocol", &xml) && verifies(&certificate, element, &xml), "{xml}");
        assert_eq!(
            [after(&page.body, "action=\""), after(&xml, "Destination=\"")],
            [(); 2].map(|()| format!("{APP}/slo"))
        );
        xml
    };
    let request = request(app, &app.log_in(&alice).await);
    let page = alice.follow(post(&alice, realm.at("/saml/logout"), &app.sign(&request.xml)).await).await;
    let xml = check(&page, "SAMLResponse", "LogoutResponse");
    assert_eq!(
        [status(&xml), after(&xml, "InResponseTo=\""), field(&page, "RelayState")],
        ["Success", &request.id, "posted"]
    );
    assert!(!is_signed_on(realm, &alice).await);

    app.log_in(&alice).await;
    check(&alice.log_out(realm.at("/logout")).await, "SAMLRequest", "LogoutRequest");
}

async fn without_a_session_index(realm: &mut Realm, app: &mut Provider) {
    app.register(realm, json!({"nameId": {"format": "Unspecified"}})).await;
    let alice = Visitor::new();
    app.log_in(&alice).await;
    assert!(alice.open(request(app, &json!({"name_id": "root"})).url).await.body.contains("Log out?"));
    assert_eq!(log_out(app, &alice, &json!({"name_id": "alice"})).await, json!([]));
    assert!(!is_signed_on(realm, &alice).await);

    // Any site can send a browser here with a request that is not signed.
    app.settings["security"]["logoutRequestSigned"] = false.into();
    app.log_in(&alice).await;
    let unsigned = request(app, &json!({"name_id": "alice"}));
    let question = alice.open(&unsigned.url).await;
    let stay = realm.at(&format!("/saml/logout/answer{}", after(&question.body, "href=\"/saml/logout/answer")));
    assert_eq!(errors(app, &alice, &unsigned, alice.step(stay).await).await, json!(["logout_not_success"]));
    assert_eq!(alice.post_form(&question, &[("csrf", "guess")]).await.status, 403);
    assert!(is_signed_on(realm, &alice).await);
    let page = way_to_app(&alice, alice.post_form(&question, &[]).await).await;
    assert!(page.contains("SAMLRequest="), "a session that was not named is told like any other: {page}");
    let onward = app.ask("take_logout", json!({"url": page, "id": null}))["onward"].clone();
    assert_eq!(errors(app, &alice, &unsigned, alice.step(onward.as_str().unwrap()).await).await, json!([]));
    assert!(!is_signed_on(realm, &alice).await);
}
