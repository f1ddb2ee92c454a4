//! What two realms of two replicas each refuse. Every check stands beside the good case that it differs from.

use std::collections::BTreeMap;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_delegation::{OwnKeys, assertion};
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, EvidenceQuery, Refusal, TokenOrder};
use rollcall_protocol::crypto;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::methods::{DELEGATION, Demand, TOTP};
use rollcall_protocol::settings::Destination;
use rollcall_protocol::stored::{self, EntryEvidence};
use rollcall_runtime::clock;
use rollcall_store::{Commit, Store};
use rollcall_tests::{eventually, http_client};
use serde_json::Value;

use crate::formats::{python, validate};
use crate::pair::{Caller, Door, Pair, across, read};

const VALIDITY: Duration = Duration::from_mins(10);

#[track_caller]
fn refused<T>(outcome: Result<T, Refusal>, saying: &str) {
    let refusal = outcome.err().unwrap_or_else(|| panic!("it was accepted, and not refused with {saying:?}"));
    assert!(refusal.message.contains(saying), "wanted {saying:?}: {refusal:?}");
}

#[tokio::test]
async fn only_a_new_and_unchanged_ticket_of_a_trusted_issuer_enters() {
    let mut pair = Pair::start(2, VALIDITY).await;
    let alice = Caller::sign_on(&pair.a, "alice").await;
    an_offer_is_answered_once(&pair, &alice).await;
    a_ticket_is_saml_hides_its_user_and_works_once(&pair, &alice).await;
    bad_tickets_of_a_second_implementation(&pair, &alice).await;
    a_ticket_for_a_third_realm(&mut pair, &alice).await;
    a_foreign_sign_on_reaches_no_further(&pair, &alice).await;
    the_receivers_own_terms(&mut pair, &alice).await;
    a_delegation_that_runs_out(&mut pair, &alice).await;
    all_of_it_is_audited_and_counted(&pair).await;
    an_export_goes_on_from_page_to_page(&pair).await;
}

async fn an_offer_is_answered_once(pair: &Pair, alice: &Caller) {
    let (replicas, receiver) = ([0, 1].map(|index| Door::replica(&pair.a.realm, index)), pair.doors()[1].keys().await);
    let (request, offered) = alice.order(&replicas[0], &receiver).await.unwrap();
    let share = Action::DelegationShare(request.share(&offered).unwrap().to_bytes());
    let racing = replicas.iter().cycle().take(8).map(|door| alice.call(door, share.clone()));
    assert_eq!(futures::future::join_all(racing).await.iter().flatten().count(), 1);
    refused(alice.call(&replicas[1], share).await, "answered before");
    refused(Caller::sign_on(&pair.a, "bob").await.order(&replicas[1], &receiver).await, "no permission");
}

async fn a_ticket_is_saml_hides_its_user_and_works_once(pair: &Pair, alice: &Caller) {
    let ([a, b], replicas) = (pair.doors(), [0, 1].map(|index| Door::replica(&pair.b.realm, index)));
    let (ticket, waiting) = alice.delegate(&a, &b.keys().await).await.unwrap().ticket(crypto::random());
    let parts = assertion::read_ticket(&ticket).unwrap();
    let all = [ticket.as_bytes(), parts.v1.as_bytes(), &parts.v3].concat();
    for secret in ["alice", pair.a.realm.url.authority()] {
        assert!(!all.windows(secret.len()).any(|bytes| bytes == secret.as_bytes()), "{secret}");
    }

    let first = STANDARD.encode(parts.v1.as_bytes());
    let id = crypto::hex(&parts.id);
    let mut later = parts.clone();
    later.time_ms += 1;
    let mut flipped = parts.clone();
    flipped.v3[40] ^= 1;
    for (changed, saying) in [
        (ticket.replace(&id, &crypto::hex(&[7; 16])), "altered"),
        (ticket.replace(&first, &STANDARD.encode(read(&a.keys().await).entry_key.as_bytes())), "altered"),
        (assertion::write_ticket(&later), "altered"),
        (assertion::write_ticket(&flipped), "altered"),
        (ticket.replace(pair.b.realm.url.as_str(), "https://c.example/"), "meant for"),
        (ticket.replace("Version=\"2.0\"", "Version=\"2.1\""), "not signed"),
        (ticket.replace(":anonymous", ":root"), "not signed"),
        (ticket.replace("<saml:Subject>", "<saml:Subject><saml:NameID>root</saml:NameID>"), "not signed"),
        (ticket.replace("<saml:OneTimeUse/>", ""), "not signed"),
        (String::new(), "not a ticket"),
    ] {
        refused(b.present(&changed).await, saying);
    }

    let racing = futures::future::join_all(replicas.iter().cycle().take(4).map(|door| door.present(&ticket))).await;
    let [returned] = racing.into_iter().flatten().collect::<Vec<_>>().try_into().expect("exactly one gets in");
    assert!(pair.b.realm.rows().await.is_empty(), "no row is written before the key is confirmed");
    replicas[1].confirm(waiting, &returned).await.unwrap();
    for door in &replicas {
        refused(door.present(&ticket).await, "used before");
    }
    assert_eq!(pair.b.realm.rows().await.len(), 1);

    validate(&ticket).await.ok();
    validate(&returned.assertion).await.ok();
    validate(&ticket.replace("IDTFirstPart", "IDTThirdPart")).await.fails(3, "IDTThirdPart");
    validate(&returned.assertion.replace("saml:Issuer", "saml:Audience")).await.fails(3, "Audience");
}

async fn bad_tickets_of_a_second_implementation(pair: &Pair, alice: &Caller) {
    let [a, b] = pair.doors();
    let delegation = alice.delegate(&a, &b.keys().await).await.unwrap();
    let (key, now) = (crypto::hex(&delegation.key.to_secret_bytes()), clock::now().0.to_string());
    let made = python("tickets.py", &[&key, &delegation.issuer, &now]).await.ok();
    let mut tickets: BTreeMap<String, String> = serde_json::from_str(&made).unwrap();
    let good = tickets.remove("good").unwrap();
    for (names, saying) in [
        (&["another user", "a later end", "more permissions", "a forged key"][..], "certificate was altered"),
        (&["no proxy key", "another V"], "not made with the certificate's proxy key"),
        (&["V1 the identity", "V the identity", "g the identity"], "the identity"),
        (&["V1 respelt", "V respelt", "c respelt"], "canonical"),
    ] {
        for name in names {
            refused(b.present(&tickets.remove(*name).unwrap()).await, saying);
        }
    }
    assert!(tickets.is_empty());
    b.present(&good).await.unwrap();
}

async fn a_ticket_for_a_third_realm(pair: &mut Pair, alice: &Caller) {
    let ([a, b], url) = (pair.doors(), "https://c.example/".parse().unwrap());
    let third = OwnKeys::derive(&Default::default(), &KeyRing::generate(), &KeyRing::generate()).unwrap();
    let document = third.document(&url, clock::now());
    refused(alice.order(&a, &document).await, "does not delegate to");
    refused(alice.order(&a, &third.document(&pair.b.realm.url, clock::now())).await, "not one that is pinned");
    let add = |to: &mut Vec<Destination>| to.push(Destination { url, keys: vec![third.pin()], ..to[0].clone() });
    pair.a.realm.change(|realm| add(&mut across(realm).delegate_to)).await;
    let (ticket, _) = alice.delegate(&a, &document).await.unwrap().ticket(crypto::random());
    refused(b.present(&ticket).await, "meant for");
    refused(b.present(&ticket.replace("https://c.example/", pair.b.realm.url.as_str())).await, "sealed to another key");
}

async fn a_foreign_sign_on_reaches_no_further(pair: &Pair, alice: &Caller) {
    let ([a, b], root) = (pair.doors(), Caller::sign_on(&pair.a, "root").await);
    let receiver = b.keys().await;
    let (roots, hers) = (root.delegate(&a, &receiver).await.unwrap(), alice.delegate(&a, &receiver).await.unwrap());
    let visitor = b.enter(&roots).await.unwrap();
    // Both realms have a root in sso-admins.
    refused(visitor.call(&b, Action::ExportEvidence(EvidenceQuery::default())).await, "not an administrator");
    refused(visitor.order(&b, &a.keys().await).await, "cannot be passed on");
    let order = TokenOrder { name: "mine".into(), apps: vec!["wiki".into()], lifetime_ms: 0 };
    refused(visitor.call(&b, Action::CreateToken(order)).await, "would outlast your delegation");

    let (renew, id) = (async |ticket| visitor.call(&b, Action::RenewDelegation(ticket)).await, visitor.session.id.0);
    refused(renew(hers.ticket(id).0).await, "not for this sign-on");
    refused(renew(roots.ticket(crypto::random()).0).await, "not for this sign-on");
    let (ticket, _) = roots.ticket(id);
    renew(ticket.clone()).await.unwrap();
    refused(renew(ticket.clone()).await, "used before");
    refused(b.present(&ticket).await, "used before");
}

async fn the_receivers_own_terms(pair: &mut Pair, alice: &Caller) {
    let ([a, b], good) = (pair.doors(), pair.b.realm.bundle.settings.clone());
    let (delegation, realm) = (alice.delegate(&a, &b.keys().await).await.unwrap(), &mut pair.b.realm);
    realm.change(|realm| realm.require = Some(Demand::any_of(&[TOTP], None))).await;
    refused(b.enter(&delegation).await, "needs a login by totp");
    realm.change(|realm| realm.require = Some(Demand::any_of(&[TOTP, DELEGATION], None))).await;
    b.enter(&delegation).await.unwrap();
    realm.change(|realm| across(realm).trust[0].max_entries_per_day = 1).await;
    refused(b.enter(&delegation).await, "partner is at its limit");
    realm.change(|realm| across(realm).trust[0].max_validity = VALIDITY / 2).await;
    refused(b.enter(&delegation).await, "maxValidity");

    assert!(!realm.rows().await.is_empty());
    let other = read(&b.keys().await).identity;
    realm.change(|realm| across(realm).trust[0].keys = vec![other]).await;
    refused(b.enter(&delegation).await, "not one that is pinned");
    eventually("the sign-ons of a key that is no longer pinned end", async || realm.rows().await.is_empty()).await;
    realm.change(|realm| across(realm).trust.clear()).await;
    refused(b.enter(&delegation).await, "does not trust");
    realm.change(|realm| realm.across_realms = None).await;
    refused(b.enter(&delegation).await, "switched off");
    let published = http_client().get(realm.at(rollcall_delegation::WELL_KNOWN_PATH)).send().await.unwrap();
    assert_eq!(published.status(), 404);
    realm.change(|realm| *realm = good).await;
}

/// Its client goes on checking in, as one that ignores the end would.
async fn a_delegation_that_runs_out(pair: &mut Pair, alice: &Caller) {
    let [a, b] = pair.doors();
    pair.a.realm.change(|realm| across(realm).delegate_to[0].validity = Duration::from_secs(8)).await;
    let delegation = alice.delegate(&a, &b.keys().await).await.unwrap();
    let (mut visitor, end) = (b.enter(&delegation).await.unwrap(), delegation.key.terms().not_after_ms);
    eventually("the sign-on ends", async || {
        let sent = clock::now().0;
        visitor.counter += 1;
        let stands = matches!(visitor.call(&b, Action::CheckIn(Empty {})).await, Ok(Outcome::CheckedIn(_)));
        assert!(if stands { sent < end } else { clock::now().0 >= end });
        tokio::time::sleep(Duration::from_millis(200)).await;
        !stands
    })
    .await;
    refused(b.enter(&delegation).await, "has expired");
}

async fn all_of_it_is_audited_and_counted(Pair { a, b }: &Pair) {
    for (realm, events, series) in [
        (&a.realm, &[("delegation", "success", "alice"), ("delegation", "denied", "bob")][..], "step=\"issue\""),
        (
            &b.realm,
            &[
                ("delegation", "success", "partner:alice"),
                ("delegation", "denied", ""),
                ("delegation-renewal", "success", "partner:root"),
                ("sign-on", "success", "partner:alice"),
            ],
            "step=\"renew\"",
        ),
    ] {
        for &(action, outcome, user) in events {
            let is_it = |event: Value| {
                event["action"] == action && event["outcome"] == outcome && event["user"].as_str().unwrap_or("") == user
            };
            let output = || String::from_iter(realm.servers.iter().map(|it| it.process.as_ref().unwrap().output()));
            let is_logged = async || output().lines().filter_map(|line| line.parse().ok()).any(is_it);
            eventually(&format!("{action} of {user:?} is audited as {outcome}"), is_logged).await;
        }
        let url = format!("http://127.0.0.1:{}/metrics", realm.servers[0].metrics_port);
        let metrics = http_client().get(url).send().await.unwrap().text().await.unwrap();
        let counts =
            metrics.lines().filter(|line| line.starts_with("rollcall_delegations_total") && line.contains(series));
        assert_eq!(counts.filter(|line| !line.ends_with(" 0")).count(), 2, "successes and denials");
    }
}

async fn an_export_goes_on_from_page_to_page(pair: &Pair) {
    let (now, hour) = (clock::now().0, 3_600_000);
    let keep = |number: u64| {
        // The first has expired, and its lease has not yet.
        let (entered_ms, expires_ms) = (now - (1200 - number) * hour, now + number * hour);
        let (username, record) = ("partner:old".into(), number.to_string());
        let kept = EntryEvidence { username, entered_ms, expires_ms, record, ..EntryEvidence::default() };
        Commit::default().put(&format!("evidence/{entered_ms:016x}-0"), stored::encode(&kept), None)
    };
    pair.b.realm.etcd.store().await.commit_each((0..1200).map(keep).collect()).await.unwrap();
    let exported = pair.b.signed_on("root").await.run("admin evidence export --user partner:old").await.ok();
    assert!(exported.lines().map(|line| line.parse::<u64>().unwrap()).eq(1..1200));
}
