//! The same work in a usual realm, and in one with ten times the users, groups, apps and sign-ons.

use std::time::Duration;

use futures::{StreamExt, stream};
use rollcall_protocol::client::refusal::Reason;
use rollcall_tests::measure::{Samples, goal, heading, megabytes, memory};
use rollcall_tests::{App, Filter, Realm, free_port};

use crate::clients::{Client, Ingress};
use crate::population::{self, Person, Size, WITH_PASSWORDS, cpu, cpu_since, server_ids};
use crate::provider::Provider;
use crate::setting;

const SIGN_ONS_OF_A_USER: usize = 3;
const ROUNDS: usize = 7;
const AT_ONCE: usize = 32;
/// For work that is the same in both realms. It leaves room for noise, and for caches that hold less of the larger.
const SAME: f64 = 1.5;
const TENFOLD: f64 = 10.0;
const COSTS: [(&str, f64); 7] = [
    ("A sign-on, which judges every app", TENFOLD),
    ("Entering an app", SAME),
    ("A check-in", SAME),
    ("An SSO hop", SAME),
    ("A sign-out", SAME),
    ("New settings, with the review of every sign-on", TENFOLD),
    ("A server's start", TENFOLD),
];

struct World {
    realm: Realm,
    people: Vec<Person>,
    apps: Vec<(App, Vec<Filter>)>,
    provider: Provider,
    ingress: Ingress,
    residents: Vec<Client>,
    /// Milliseconds of CPU, in the order of [`COSTS`].
    costs: [Samples; COSTS.len()],
    memory: Samples,
}

pub async fn run() {
    let (users, groups, apps) = (setting("GROWTH_USERS", 1000).max(WITH_PASSWORDS), 100, 50);
    let sign_ons = users * SIGN_ONS_OF_A_USER;
    heading(&format!(
        "CPU with {users} users, {groups} groups, {apps} apps and {sign_ons} sign-ons, then ten times each"
    ));
    let mut usual = World::start(Size { users, groups, apps }).await;
    let mut large = World::start(Size { users: users * 10, groups: groups * 10, apps: apps * 10 }).await;
    for round in 0..ROUNDS {
        usual.round(round, users / 2).await;
        large.round(round, users / 2).await;
    }
    let report = |what, unit, digits: usize, limit: f64, usual: &Samples, large: &Samples| {
        let (growth, [usual, large]) = (large.over(usual), [usual, large].map(Samples::median));
        let measured = format!("{usual:.digits$} {unit}, then {large:.digits$} {unit}: {growth:.2} times");
        goal(what, measured, &format!("{limit} times"), growth.median() <= limit);
    };
    for (index, (what, limit)) in COSTS.into_iter().enumerate() {
        report(what, "ms", 2, limit, &usual.costs[index], &large.costs[index]);
    }
    report("The server's memory", "MB", 0, TENFOLD, &usual.memory, &large.memory);
}

impl World {
    async fn start(size: Size) -> Self {
        let (mut realm, people) = population::start(1, 1, size).await;
        // Residents check in only when a round asks them to.
        realm.change(|realm| realm.sessions.check_in_timeout = Duration::from_secs(3600)).await;
        let apps = population::run_apps(&mut realm, 1, 1, free_port()).await;
        let (provider, ingress) = (Provider::of_realm(&mut realm).await, Ingress::new(&realm));
        let arrive = async |number: usize| {
            let client = ingress.sign_on(&people[number % people.len()], number).await;
            ingress.enter(&client, &apps[0].0.id).await;
            client
        };
        let arrivals = stream::iter(0..size.users * SIGN_ONS_OF_A_USER).map(arrive);
        let residents = arrivals.buffer_unordered(8 * AT_ONCE).collect().await;
        Self {
            realm,
            people,
            apps,
            provider,
            ingress,
            residents,
            costs: Default::default(),
            memory: Samples::default(),
        }
    }

    async fn round(&mut self, round: usize, batch: usize) {
        let Self { realm, people, apps, provider, ingress, residents, .. } = self;
        let (mut costs, mut before) = (Vec::new(), cpu(realm));
        let mut note = |realm: &Realm, count: usize| {
            costs.push(cpu_since(realm, before).iter().sum::<f64>() * 1e3 / count as f64);
            before = cpu(realm);
        };
        let arrivals = stream::iter(0..batch).map(|number| ingress.sign_on(&people[number], number));
        let guests: Vec<_> = arrivals.buffer_unordered(AT_ONCE).collect().await;
        note(realm, batch);
        stream::iter(&guests).for_each_concurrent(AT_ONCE, |guest| ingress.enter(guest, &apps[0].0.id)).await;
        note(realm, batch);
        let check_in = async |client: &Client| {
            ingress.check_in(client, client.check_ins.counter() + 1 + round as u64).await.unwrap();
        };
        stream::iter(&residents[..2 * batch]).for_each_concurrent(AT_ONCE, check_in).await;
        note(realm, 2 * batch);
        provider.hops(batch, AT_ONCE).await;
        note(realm, batch);
        stream::iter(&guests).for_each_concurrent(AT_ONCE, |guest| ingress.sign_out(guest)).await;
        note(realm, batch);
        realm.change(|realm| realm.admins.users.push(population::username(round))).await;
        await_rest(realm).await;
        note(realm, 1);
        for guest in &guests {
            assert_eq!(ingress.check_in(guest, guest.check_ins.counter()).await.unwrap_err().reason(), Reason::Ended);
        }
        self.memory.0.push(megabytes(memory(server_ids(realm)[0])));

        before = [0.0, cpu(realm)[1]];
        realm.servers[0].process = None;
        realm.start_server(0).await;
        await_rest(realm).await;
        costs.push(cpu_since(realm, before).iter().sum::<f64>() * 1e3);
        self.costs.iter_mut().zip(costs).for_each(|(samples, cost)| samples.0.push(cost));
    }
}

/// Until the server has used less than a twentieth of a core for a while.
async fn await_rest(realm: &Realm) {
    const SPAN: Duration = Duration::from_millis(250);
    loop {
        let before = cpu(realm);
        tokio::time::sleep(SPAN).await;
        if cpu_since(realm, before)[0] < SPAN.as_secs_f64() / 20.0 {
            return;
        }
    }
}
