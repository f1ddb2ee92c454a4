//! What the holder of one filter's credentials can and cannot get from a server.

use rollcall_pki::{Leaf, RequestedKey};
use rollcall_protocol::control::{EnrolRequest, PassRequest, Pull, RedeemRequest, SignedUpdate};
use rollcall_protocol::list::{Member, Refusal, Replica};
use rollcall_protocol::login::AppLogin;
use rollcall_runtime::clock;
use rollcall_tests::control::{Client, connect, enrol};
use rollcall_tests::{App, Realm, Visitor};
use tokio_stream::StreamExt;
use tonic::Code;

async fn ticket(realm: &Realm, visitor: &Visitor, app: &App) -> RedeemRequest {
    let login = AppLogin::new(app.id.clone(), b"secret", "state".into());
    let callback = visitor.step(login.login_url(&realm.url)).await.location().unwrap();
    let ticket = callback.query_pairs().find(|(name, _)| name == "ticket").unwrap().1.into_owned();
    RedeemRequest { ticket, attempt_secret: b"secret".to_vec() }
}

/// Subscribes a replica until it has a confirmed list, and returns what the server sent.
async fn synchronise(realm: &Realm, client: &mut Client, replica: &mut Replica, pull: Pull) -> Vec<SignedUpdate> {
    let mut updates =
        client.subscribe(tokio_stream::once(pull).chain(tokio_stream::pending())).await.unwrap().into_inner();
    let mut recorded = Vec::new();
    while replica.confirmed_at().is_none() {
        recorded.push(updates.message().await.unwrap().unwrap());
        replica.receive(recorded.last().unwrap(), &realm.bundle.keys.trust().unwrap().list_keys()).unwrap();
    }
    recorded
}

#[tokio::test]
async fn only_a_filters_certificate_opens_the_service() {
    let mut realm = Realm::start().await;
    let wiki = realm.add_app("wiki", 8080, |_| {}).await;
    let mut anonymous = connect(&realm, 0, None);
    let guess =
        EnrolRequest { token: "guess".into(), certificate_request: RequestedKey::generate().unwrap().request_der };
    assert_eq!(anonymous.enrol(guess).await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(anonymous.subscribe(tokio_stream::empty()).await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(anonymous.identify(PassRequest::default()).await.unwrap_err().code(), Code::Unauthenticated);

    let leaf = Leaf::filter(&wiki.id, std::time::Duration::from_secs(600));
    let by_the_users_ca = realm.bundle.keys.user_authority.issue(&leaf, clock::now()).unwrap();
    assert!(connect(&realm, 0, Some(by_the_users_ca)).subscribe(tokio_stream::empty()).await.is_err());
    assert!(enrol(&realm, 0, &wiki).await.subscribe(tokio_stream::empty()).await.is_ok());
}

#[tokio::test]
async fn a_filter_acts_for_its_own_app_alone() {
    let mut realm = Realm::start().await;
    let (wiki, payroll) = (realm.add_app("wiki", 8080, |_| {}).await, realm.add_app("payroll", 8080, |_| {}).await);
    let (mut own, mut other) = (enrol(&realm, 0, &payroll).await, enrol(&realm, 0, &wiki).await);
    let ticket = ticket(&realm, &realm.visitor("alice").await, &payroll).await;
    assert_eq!(other.redeem(ticket.clone()).await.unwrap_err().code(), Code::InvalidArgument);
    let pass = PassRequest { pass: own.redeem(ticket).await.unwrap().into_inner().pass };

    assert_eq!(other.identify(pass.clone()).await.unwrap_err().code(), Code::NotFound);
    other.log_out(pass.clone()).await.unwrap();
    assert_eq!(own.identify(pass).await.unwrap().into_inner().subject, "staff:alice");
    let mut replica = Replica::default();
    replica.begin_stream(wiki.id.clone(), [1; 16]);
    let pull = replica.pull(clock::steady());
    synchronise(&realm, &mut other, &mut replica, pull).await;
    assert_eq!(replica.list().members().len(), 0);
}

#[tokio::test]
async fn a_ticket_works_once_across_replicas_in_its_own_browser_while_its_sign_on_lasts() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let wiki = realm.add_app("wiki", 8080, |_| {}).await;
    let (alice, mut clients) =
        (realm.visitor("alice").await, [enrol(&realm, 0, &wiki).await, enrol(&realm, 1, &wiki).await]);
    let (once, late) = (ticket(&realm, &alice, &wiki).await, ticket(&realm, &alice, &wiki).await);
    assert!(clients[0].redeem(RedeemRequest { attempt_secret: b"other".to_vec(), ..once.clone() }).await.is_err());
    let racers = clients.iter().cycle().take(12).map(async |client| client.clone().redeem(once.clone()).await);
    assert_eq!(futures::future::join_all(racers).await.iter().flatten().count(), 1);
    alice.log_out(realm.at("/logout")).await;
    assert_eq!(clients[1].redeem(late).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_recorded_allow_list_does_not_bring_a_sign_on_back() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let wiki = realm.add_app("wiki", 8080, |_| {}).await;
    let (alice, mut first) = (realm.visitor("alice").await, enrol(&realm, 0, &wiki).await);
    let redeemed = first.redeem(ticket(&realm, &alice, &wiki).await).await.unwrap().into_inner();
    let mut replica = Replica::default();
    replica.begin_stream(wiki.id.clone(), [1; 16]);
    let pull = Pull { at_least: redeemed.position, ..replica.pull(clock::steady()) };
    let recorded = synchronise(&realm, &mut first, &mut replica, pull).await;
    assert!(matches!(replica.list().members().collect::<Vec<_>>()[..], [(Member::Pass(_), _)]));
    let keys = realm.bundle.keys.trust().unwrap().list_keys();
    assert_eq!(replica.receive(&recorded[0], &keys), Err(Refusal::Old));

    let ended = first.log_out(PassRequest { pass: redeemed.pass }).await.unwrap().into_inner();
    let mut replica = Replica::default();
    replica.begin_stream(wiki.id.clone(), [2; 16]);
    let pull = Pull { at_least: Some(ended), ..replica.pull(clock::steady()) };
    synchronise(&realm, &mut enrol(&realm, 1, &wiki).await, &mut replica, pull).await;
    assert!(recorded.iter().all(|update| replica.receive(update, &keys) == Err(Refusal::Foreign)));
    assert_eq!(replica.list().members().len(), 0);
}
