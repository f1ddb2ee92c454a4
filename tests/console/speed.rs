//! Measures the console with 100,000 sign-ons: `make measure-console`.

use std::time::{Duration, Instant};

use rollcall_protocol::settings::FileUser;
use rollcall_tests::{PASSWORD, Realm, Visitor, cpu_time, crowd, settings};

const USERS: usize = 500;
const SIGN_ONS: usize = 100_000;
const ROUNDS: usize = 41;
const SLOWEST: &str = "/admin/sign-ons?q=nobody";

#[tokio::main]
async fn main() {
    let mut realm = Realm::start_with(1, 1, |realm| {
        let alice = settings::user(realm, "alice").clone();
        let user = |number| FileUser { id: name(number), username: name(number), ..alice.clone() };
        settings::users(realm).extend((0..USERS).map(user));
    })
    .await;
    // Tests log everything, which no realm in use does.
    realm.environment.push(("ROLLCALL_LOG", "warn".into()));
    realm.servers[0].process = None;
    realm.start_server(0).await;
    let server = realm.servers[0].process.as_ref().unwrap().id();
    let (wiki, running) = realm.sample_app("wiki").await;
    for number in 0..USERS {
        assert_eq!(Visitor::new().log_in(&wiki.url, &name(number), PASSWORD).await.status, 200);
    }
    drop(running);
    let originals = realm.rows().await;
    crowd::multiply(&realm, &originals, SIGN_ONS - USERS).await;
    let root = realm.visitor("root").await;
    let get = async |path: &str, expected: &str| {
        let page = root.fetch(realm.at(path)).await;
        assert!(page.status == 200 && page.body.contains(expected), "{page:?}");
    };
    let status = async || assert!(realm.servers[0].status().await.is_some());

    println!("{:44} {:>9} {:>9} {:>10}", "request", "median", "90%", "server CPU");
    let halfway = format!("/admin/sign-ons?after={}-{}", originals[0].created_ms - 1_700_000, "0".repeat(32));
    let oldest = crowd::address(SIGN_ONS - USERS - 1);
    for (what, path, expected) in [
        ("The overview", "/admin", "100,001"),
        ("The first page of sign-ons", "/admin/sign-ons", "Older"),
        ("A page halfway down", &halfway, "Older"),
        ("A search for one user's", "/admin/sign-ons?q=user250", "Older"),
        ("A search that finds only the oldest", &format!("/admin/sign-ons?q={oldest}"), "End the sign-on"),
        ("A search that finds nothing", SLOWEST, "No sign-on matches"),
        ("A user's page", "/admin/user?id=staff:user250", "End the sign-on"),
    ] {
        measure(what, server, async || get(path, expected).await).await;
    }
    measure("/status", server, &status).await;
    let searching = async {
        loop {
            get(SLOWEST, "No sign-on matches").await;
        }
    };
    tokio::select! {
        () = measure("/status, during searches that find nothing", server, &status) => {}
        () = searching => {}
    }
}

fn name(number: usize) -> String {
    format!("user{number:03}")
}

/// The server's CPU time is the median too, and includes whatever else it does meanwhile.
async fn measure(what: &str, server: u32, request: impl AsyncFn()) {
    let (mut times, mut costs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        // Spreads the samples over the server's other work.
        tokio::time::sleep(Duration::from_millis(50)).await;
        let (used, began) = (cpu_time(server), Instant::now());
        request().await;
        times.push(began.elapsed());
        costs.push(cpu_time(server).saturating_sub(used));
    }
    times.sort();
    costs.sort();
    println!("{what:44} {:>9.1?} {:>9.1?} {:>10.1?}", times[ROUNDS / 2], times[ROUNDS * 9 / 10], costs[ROUNDS / 2]);
}
