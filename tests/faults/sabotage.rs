//! Each guarantee is broken in a running realm, from outside, and the checker must say which.
//!
//! Each case first shows that its history passes up to the sabotage.

use std::time::Duration;

use fastrand::Rng;
use rollcall_protocol::stored::{self, SignOn};
use rollcall_store::{Commit, Entry, Store};
use rollcall_store_etcd::EtcdStore;
use rollcall_tests::keys::Organisation;
use rollcall_tests::{ETCD_PREFIX, eventually};
use tokio::time::sleep;

use crate::check::service::all_have_served;
use crate::check::{self, Breach, CHECK_IN_TIMEOUT, PUSHED_WITHIN, RESUMES_WITHIN};
use crate::cluster::Cluster;
use crate::history::{Disturbance, FILTERS, MEMBERS, Miss, Protocol, Recorder, SERVERS};
use crate::settings::username;
use crate::users::{Browser, Client, Key};
use crate::workload::{self, Workload};
use crate::{etcd, network};

const A_MOMENT: Duration = Duration::from_millis(100);

#[test]
fn the_checker_catches_each_broken_guarantee() {
    network::isolated("sabotage::the_checker_catches_each_broken_guarantee", async {
        let organisation = Organisation::create();
        let _cluster = Cluster::start(workload::users_for(Duration::ZERO), &organisation).await;
        workload::warm_up().await;
        let store = EtcdStore::new(&MEMBERS.map(etcd::endpoint), None, ETCD_PREFIX).await.unwrap();
        let saboteur = Saboteur { store, organisation };
        tokio::join!(saboteur.moves_a_deadline(), async {
            saboteur.brings_back_a_ticket().await;
            saboteur.forgets_that_a_code_is_spent().await;
            saboteur.brings_back_a_sign_on().await;
            saboteur.deletes_an_enrolment().await;
            saboteur.rolls_a_credential_back().await;
            saboteur.deletes_a_live_sign_on().await;
            saboteur.keeps_a_logout_from_a_filter().await;
        });
        saboteur.cuts_more_than_it_admits().await;
    });
}

/// It has etcd's keys and the router, and nothing of the realm's own.
struct Saboteur {
    store: EtcdStore,
    organisation: Organisation,
}

impl Saboteur {
    async fn keeps_a_logout_from_a_filter(&self) {
        let recorder = Recorder::new();
        let browser = Browser::log_in(&recorder, 10, SERVERS[0]).await.unwrap();
        let browser = browser.enter(FILTERS[1], SERVERS[0]).await.unwrap();
        browser.request(FILTERS[1]).await.unwrap();
        assert_breaches(&recorder, &[]);
        let pairs = network::pairs(&FILTERS[1..], &SERVERS);
        network::cut(&pairs).await;
        browser.log_out(SERVERS[0]).await.unwrap();
        sleep(PUSHED_WITHIN + A_MOMENT).await;
        browser.request(FILTERS[1]).await.unwrap();
        assert_breaches(&recorder, &[Breach::AdmittedLate]);
        network::mend(&pairs).await;
    }

    async fn moves_a_deadline(&self) {
        let recorder = Recorder::new();
        let client = self.client(&recorder, 11).await;
        let browser = client.open_browser(SERVERS[0]).await.unwrap().enter(FILTERS[0], SERVERS[0]).await.unwrap();
        browser.request(FILTERS[0]).await.unwrap();
        client.fall_silent();
        assert_breaches(&recorder, &[]);
        let (entry, row) = self.row_of(11).await;
        let value = stored::encode(&SignOn { deadline_ms: row.deadline_ms + 3_600_000, ..row });
        self.put_back([Entry { value, ..entry }]).await;
        sleep(CHECK_IN_TIMEOUT + PUSHED_WITHIN + A_MOMENT).await;
        browser.request(FILTERS[0]).await.unwrap();
        assert_breaches(&recorder, &[Breach::AdmittedLate]);
    }

    async fn brings_back_a_ticket(&self) {
        let recorder = Recorder::new();
        let browser = Browser::log_in(&recorder, 12, SERVERS[0]).await.unwrap();
        let ticket = browser.ticket(Protocol::Cas, SERVERS[0]).await.unwrap();
        let before = self.store.list("cas/issued/").await.unwrap();
        ticket.race().await;
        assert_breaches(&recorder, &[]);
        self.put_back(before).await;
        ticket.race().await;
        assert_breaches(&recorder, &[Breach::UsedTwice]);
    }

    async fn forgets_that_a_code_is_spent(&self) {
        let recorder = Recorder::new();
        let browser = Browser::log_in(&recorder, 13, SERVERS[0]).await.unwrap();
        let code = browser.ticket(Protocol::Oidc, SERVERS[0]).await.unwrap();
        code.race().await;
        assert_breaches(&recorder, &[]);
        self.delete("spent/").await;
        code.race().await;
        assert_breaches(&recorder, &[Breach::UsedTwice]);
    }

    async fn brings_back_a_sign_on(&self) {
        let recorder = Recorder::new();
        let browser = Browser::log_in(&recorder, 14, SERVERS[0]).await.unwrap();
        let (before, _) = self.row_of(14).await;
        browser.log_out(SERVERS[1]).await.unwrap();
        assert_eq!(browser.ask(SERVERS[2]).await, Err(Miss::Refused));
        assert_breaches(&recorder, &[]);
        self.put_back([before]).await;
        browser.ask(SERVERS[2]).await.unwrap();
        assert_breaches(&recorder, &[Breach::Returned]);
    }

    async fn deletes_an_enrolment(&self) {
        let recorder = Recorder::new();
        let browser = Browser::log_in(&recorder, 15, SERVERS[0]).await.unwrap();
        browser.enrol(SERVERS[1]).await.unwrap();
        browser.read_factor(SERVERS[2]).await.unwrap();
        assert_breaches(&recorder, &[]);
        self.delete(rollcall_backup::FACTORS).await;
        browser.read_factor(SERVERS[2]).await.unwrap();
        assert_breaches(&recorder, &[Breach::Lost]);
    }

    async fn rolls_a_credential_back(&self) {
        let recorder = Recorder::new();
        let client = self.client(&recorder, 16).await;
        client.store(1, SERVERS[0]).await.unwrap();
        let before = self.store.list(rollcall_backup::VAULT).await.unwrap();
        client.store(2, SERVERS[1]).await.unwrap();
        client.read(SERVERS[2]).await.unwrap();
        assert_breaches(&recorder, &[]);
        self.put_back(before).await;
        client.read(SERVERS[2]).await.unwrap();
        assert_breaches(&recorder, &[Breach::Lost]);
    }

    async fn deletes_a_live_sign_on(&self) {
        let (recorder, mut rng) = (Recorder::new(), Rng::with_seed(1));
        let client = self.client(&recorder, 17).await;
        client.stay(&mut rng, || false).await.unwrap();
        assert_breaches(&recorder, &[]);
        self.delete(&self.row_of(17).await.0.key).await;
        client.stay(&mut rng, || false).await.unwrap_err();
        assert_breaches(&recorder, &[Breach::SignedOut]);
    }

    /// The history is told of one member, which leaves a quorum. In truth a server loses all three.
    async fn cuts_more_than_it_admits(&self) {
        let recorder = Recorder::new();
        let workload = Workload::new(&recorder, &self.organisation, 0, 1);
        let sabotage = async {
            eventually("every node serves", async || all_have_served(&recorder.history(), Duration::ZERO)).await;
            assert_breaches(&recorder, &[]);
            recorder.disturb(Disturbance { what: "one member is cut off".into(), ..Disturbance::default() });
            network::cut(&network::pairs(&SERVERS[2..], &MEMBERS)).await;
            sleep(RESUMES_WITHIN + PUSHED_WITHIN).await;
            assert_breaches(&recorder, &[Breach::NotServing]);
        };
        tokio::select! {
            () = workload.probe() => unreachable!("nothing stops the probes"),
            () = sabotage => {}
        }
    }

    async fn client<'a>(&self, recorder: &'a Recorder, user: usize) -> Client<'a> {
        Client::sign_on(recorder, &Key::issue(&self.organisation, user), SERVERS[0]).await.unwrap()
    }

    async fn row_of(&self, user: usize) -> (Entry, SignOn) {
        let entries = self.store.list("live/sign-ons/").await.unwrap().into_iter();
        let mut rows = entries.map(|entry| (stored::decode::<SignOn>(&entry.value).unwrap(), entry));
        rows.find(|(row, _)| row.username == username(user)).map(|(row, entry)| (entry, row)).unwrap()
    }

    async fn put_back(&self, entries: impl IntoIterator<Item = Entry>) {
        let puts = entries.into_iter().map(|entry| Commit::default().put(&entry.key, entry.value, None));
        self.store.commit_each(puts.collect()).await.unwrap();
    }

    async fn delete(&self, prefix: &str) {
        let entries = self.store.list(prefix).await.unwrap();
        self.store
            .commit_each(entries.iter().map(|entry| Commit::default().delete(&entry.key)).collect())
            .await
            .unwrap();
    }
}

#[track_caller]
fn assert_breaches(recorder: &Recorder, expected: &[Breach]) {
    let history = recorder.history();
    assert_eq!(check::breaches(&history), expected, "{:#?}\n{history}", check::violations(&history));
}
