//! 100,000 clients sign on, enter an app, and keep checking in.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::sign_on::Step;
use rollcall_runtime::clock;
use rollcall_store::Store;
use rollcall_tests::measure::{Samples, figure, goal, heading, megabytes, peak_memory};
use rollcall_tests::prometheus::{scrape, total};
use rollcall_tests::{App, Filter, Realm, free_port};
use tokio::task::{JoinSet, LocalSet};
use tokio::time::sleep;

use crate::clients::{Client, Ingress};
use crate::population::{self, Size, cpu, cpu_since, server_ids};
use crate::setting;

const SIZE: Size = Size { users: 10_000, groups: 100, apps: 40 };
const APPS_IN_USE: usize = 10;
const SIGNING_ON_AT_ONCE: usize = 256;
/// These never check in, so that a realm that ended nobody would not pass.
const DESERTERS: usize = 100;
const SIZE_READINGS: u32 = 10;
/// etcd's file counts as level if the second half of the run adds no more than a tenth.
const LEVEL: f64 = 1.1;

struct Crowd {
    ingress: Ingress,
    present: RefCell<BTreeSet<SignOnId>>,
    /// In milliseconds, from the sending of each check-in to its acknowledgement.
    waits: RefCell<Samples>,
    ended_wrongly: Cell<usize>,
}

pub async fn run() {
    let (count, seconds) = (setting("CROWD_SIGN_ONS", 100_000), setting("CROWD_SECONDS", 600));
    heading(&format!("{count} sign-ons checking in every 30 s for {seconds} s, on 3 servers and 3 etcd members"));
    let (mut realm, people) = population::start(3, 3, SIZE).await;
    let apps = population::run_apps(&mut realm, APPS_IN_USE, 1, free_port()).await;
    let (present, waits, ended_wrongly) = Default::default();
    let crowd = Rc::new(Crowd { ingress: Ingress::new(&realm), present, waits, ended_wrongly });
    let arrive = async |number: usize| {
        let client = crowd.ingress.sign_on(&people[number % people.len()], number).await;
        crowd.ingress.enter(&client, &apps[number % apps.len()].0.id).await;
        client
    };
    let attend = async {
        futures::future::join_all((count..count + DESERTERS).map(&arrive)).await;
        let (began, timeout) = (Instant::now(), realm.bundle.settings.sessions.check_in_timeout);
        let tasks = RefCell::new(JoinSet::new());
        let join = async |number| {
            let client = arrive(number).await;
            crowd.present.borrow_mut().insert(client.session.id);
            tasks.borrow_mut().spawn_local(keep_checking_in(crowd.clone(), client));
        };
        stream::iter(0..count).for_each_concurrent(SIGNING_ON_AT_ONCE, join).await;
        figure("Signing on with a certificate and entering an app, all of them", format!("{:.0?}", began.elapsed()));
        watch(&realm, &crowd, Duration::from_secs(seconds as u64)).await;
        sleep((timeout + Duration::from_secs(5)).saturating_sub(began.elapsed())).await;
        call_the_roll(&realm, &crowd, &apps).await;
        assert!(tasks.borrow_mut().try_join_next().is_none(), "a client was answered wrongly");
    };
    LocalSet::new().run_until(attend).await;

    let most = server_ids(&realm).into_iter().map(peak_memory).max().map(megabytes).unwrap();
    goal("Memory of the largest server, at its peak", format!("{most:.0} MB"), "under 200 MB", most < 200.0);
    let most = realm.etcd.members.iter().map(|member| megabytes(peak_memory(member.id()))).fold(0.0, f64::max);
    figure("The same of an etcd member, with its mapped file", format!("{most:.0} MB"));
    realm.servers[0].process = None;
    let began = Instant::now();
    realm.start_server(0).await;
    let (took, most) = (began.elapsed(), megabytes(peak_memory(server_ids(&realm)[0])));
    goal("A server that starts with them all", format!("{took:.1?}, {most:.0} MB"), "under 200 MB", most < 200.0);
}

/// With the real client's own schedule of sending and resending.
async fn keep_checking_in(crowd: Rc<Crowd>, mut client: Client) {
    loop {
        match client.check_ins.poll(clock::steady()) {
            Step::WaitUntil(then) => sleep(then.since(clock::steady())).await,
            Step::Send(counter) => {
                let sent = Instant::now();
                match Box::pin(crowd.ingress.check_in(&client, counter)).await {
                    Ok(pace) => {
                        assert!(client.check_ins.acknowledged(counter, pace));
                        crowd.waits.borrow_mut().0.push(sent.elapsed().as_secs_f64() * 1e3);
                    }
                    Err(refusal) if refusal.reason() == Reason::Unavailable => {}
                    Err(_) => break,
                }
            }
            Step::GiveUp => break,
        }
    }
    crowd.present.borrow_mut().remove(&client.session.id);
    crowd.ended_wrongly.update(|count| count + 1);
}

async fn watch(realm: &Realm, crowd: &Crowd, span: Duration) {
    crowd.waits.take();
    let (began, before, mut sizes) = (Instant::now(), cpu(realm), Vec::new());
    for reading in 1..=SIZE_READINGS {
        sleep((span * reading / SIZE_READINGS).saturating_sub(began.elapsed())).await;
        let members = (0..realm.etcd.members.len()).map(|member| realm.etcd.file_bytes(member));
        sizes.push(megabytes(futures::future::join_all(members).await.into_iter().max().unwrap()));
    }
    let (waits, [servers, etcd]) = (crowd.waits.take(), cpu_since(realm, before));
    let (count, seconds) = (waits.0.len() as f64, began.elapsed().as_secs_f64());
    figure("Check-ins acknowledged", format!("{count}, or {:.0} a second", count / seconds));
    let [median, p99, longest] = [50, 99, 100].map(|percent| waits.percentile(percent));
    figure("Wait for one: median; p99; longest", format!("{median:.0} ms; {p99:.0} ms; {longest:.0} ms"));
    for (whose, used) in [("the 3 servers", servers), ("the 3 etcd members", etcd)] {
        let (each, cores) = (used / count * 1e6, used / seconds);
        figure(&format!("CPU of {whose} together"), format!("{each:.0} µs a check-in, or {cores:.2} cores"));
    }
    let readings: Vec<_> = sizes.iter().map(|size| format!("{size:.0}")).collect();
    let is_level = sizes[sizes.len() - 1] <= sizes[sizes.len() / 2 - 1] * LEVEL;
    goal("etcd's largest file, after each tenth of the run", format!("{} MB", readings.join(", ")), "level", is_level);
}

/// The clients, etcd, the servers and the filters must all agree on who is there.
async fn call_the_roll(realm: &Realm, crowd: &Crowd, apps: &[(App, Vec<Filter>)]) {
    let entries = realm.etcd.store().await.list("live/sign-ons/").await.unwrap();
    let stored = entries.iter().map(|entry| SignOnId::from_hex(entry.key.rsplit('/').next().unwrap()).unwrap());
    let (stored, present) = (BTreeSet::from_iter(stored), crowd.present.borrow().clone());
    let wrongly = crowd.ended_wrongly.get() + present.difference(&stored).count();
    figure("Requests that had to be sent again", crowd.ingress.unanswered.get());
    goal("Ended wrongly", wrongly, "none", wrongly == 0);
    assert!(wrongly == 0 && stored == present, "etcd has {} rows for {} clients", stored.len(), present.len());
    let mut missed = 0.0;
    for server in &realm.servers {
        let metrics = scrape(server.metrics_port).await;
        assert_eq!(total(&metrics, "rollcall_sign_ons", ""), Some(present.len() as f64));
        missed += total(&metrics, "rollcall_sign_on_endings_total", "cause=missed-check-ins").unwrap();
    }
    let mut listed = 0.0;
    for filter in apps.iter().flat_map(|(_, filters)| filters) {
        listed += total(&scrape(filter.metrics_port).await, "rollcall_filter_allow_list_members", "").unwrap();
    }
    assert_eq!([listed, missed], [present.len() as f64, DESERTERS as f64]);
    figure(&format!("Ended rightly, of {DESERTERS} more that never checked in"), missed);
}
