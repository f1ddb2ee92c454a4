//! A signed-on browser enters an app by OpenID Connect, at Rollcall and at Keycloak.

use std::time::Instant;

use http::Method;
use rollcall_tests::measure::{LOAD_CORE, SUBJECT_CORE, Samples, figure, goal, heading, megabytes, memory, pin, unpin};
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{Keycloak, PASSWORD, Realm};
use serde_json::{Value, json};

use crate::population::{self, Size, WITH_PASSWORDS, cpu, cpu_since, server_ids, username};
use crate::provider::{CLIENT_ID, Provider};
use crate::setting;

const ROUNDS: usize = 5;
const CALLBACK: &str = "http://wiki.localhost/callback";
/// The unit of the times in /proc, on every Linux.
const TICKS_A_SECOND: f64 = 100.0;

pub async fn run() {
    let warm_up = setting("WARM_UP_HOPS", 20_000);
    heading(&format!("An SSO hop beside Keycloak, on one core, after {warm_up} hops of warm-up"));
    // Its compiler needs long, so it warms up on every core, with the thread pools of one.
    let keycloak = Keycloak::spawn(("JAVA_OPTS_APPEND", "-XX:ActiveProcessorCount=1"));
    let theirs = configure(&keycloak).await;
    theirs.hops(warm_up, WITH_PASSWORDS).await;
    pin(SUBJECT_CORE, keycloak.java_id());

    // Children inherit the core.
    pin(SUBJECT_CORE, std::process::id());
    let (mut realm, _) = population::start(1, 1, Size { users: WITH_PASSWORDS, groups: 10, apps: 0 }).await;
    pin(LOAD_CORE, std::process::id());
    let ours = Provider::of_realm(&mut realm).await;
    ours.hops(warm_up, WITH_PASSWORDS).await;

    let hops = setting("HOPS", 640);
    compare((&realm, &ours), (&keycloak, &theirs), WITH_PASSWORDS, hops).await;
    compare((&realm, &ours), (&keycloak, &theirs), 1, hops.div_ceil(4)).await;
    let ids = [keycloak.java_id(), server_ids(&realm)[0], realm.etcd.members[0].id()];
    let [peer, server, etcd] = ids.map(|id| megabytes(memory(id)));
    figure("Keycloak's memory", format!("{peer:.0} MB"));
    for (what, own) in [("The server's memory", server), ("The same with etcd's", server + etcd)] {
        goal(what, format!("{own:.0} MB, or {:.3} of Keycloak's", own / peer), "0.1", own <= peer / 10.0);
    }
    unpin(std::process::id());
}

async fn compare(
    (realm, ours): (&Realm, &Provider),
    (keycloak, theirs): (&Keycloak, &Provider),
    at_once: usize,
    hops: usize,
) {
    let [mut peer, mut server, mut etcd, mut own, mut peer_rate, mut own_rate] = <[Samples; 6]>::default();
    let (each, rate) =
        (|seconds| seconds * 1e3 / hops as f64, |began: Instant| hops as f64 / began.elapsed().as_secs_f64());
    for _ in 0..ROUNDS {
        let (before, began) = (java_cpu(keycloak), Instant::now());
        theirs.hops(hops, at_once).await;
        peer.0.push(each(java_cpu(keycloak) - before));
        peer_rate.0.push(rate(began));

        let (before, began) = (cpu(realm), Instant::now());
        ours.hops(hops, at_once).await;
        let used = cpu_since(realm, before).map(each);
        server.0.push(used[0]);
        etcd.0.push(used[1]);
        own.0.push(used[0] + used[1]);
        own_rate.0.push(rate(began));
    }
    figure(
        &format!("Keycloak's CPU a hop, {at_once} at once"),
        format!("{peer:.2} ms, at {:.0} a second", peer_rate.median()),
    );
    figure("The server's; etcd's", format!("{server:.2} ms; {etcd:.2} ms, at {:.0} a second", own_rate.median()));
    let share = own.over(&peer);
    goal("Both, over Keycloak's", format!("{share:.3}"), "0.1", share.median() <= 0.1);
}

/// The same users and client as the realm's, and the same algorithms: RS256 for ID tokens and ES256 for access tokens.
async fn configure(keycloak: &Keycloak) -> Provider {
    let user = |number| {
        json!({
            "username": username(number), "firstName": "User", "lastName": format!("{number}"), "enabled": true,
            "email": format!("{}@example.com", username(number)), "credentials": [{"type": "password", "value": PASSWORD}],
        })
    };
    let client = json!({
        "clientId": CLIENT_ID, "secret": CLIENT_SECRET, "redirectUris": [CALLBACK],
        "attributes": {"access.token.signed.response.alg": "ES256"},
    });
    let users = Value::from_iter((0..WITH_PASSWORDS).map(user));
    keycloak.add_realm(json!({"realm": "staff", "enabled": true, "clients": [client], "users": users})).await;
    let key = json!({
        "name": "p256", "providerId": "ecdsa-generated", "providerType": "org.keycloak.keys.KeyProvider",
        "config": {"ecdsaEllipticCurveKey": ["P-256"]},
    });
    keycloak.admin(Method::POST, "/staff/components", key).await;
    Provider::discover(format!("{}/realms/staff", keycloak.url), CALLBACK.into()).await
}

/// In seconds. Unlike `cpu_time`, it counts the threads that have ended, of which Java has many.
fn java_cpu(keycloak: &Keycloak) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", keycloak.java_id())).unwrap();
    let (_, fields) = stat.split_once(" (java) ").unwrap();
    fields.split(' ').skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / TICKS_A_SECOND).sum()
}
