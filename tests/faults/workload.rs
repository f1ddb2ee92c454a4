//! The users of a run. They arrive at a steady rate, whether or not earlier ones are stuck, and choose by the seed.

use std::cell::RefCell;
use std::time::Duration;

use fastrand::Rng;
use futures::future::{join_all, ready};
use futures::{FutureExt, StreamExt, stream};
use rollcall_tests::eventually;
use rollcall_tests::keys::Organisation;
use tokio::time::{MissedTickBehavior, interval, sleep};
use tokio_stream::wrappers::IntervalStream;
use tokio_util::sync::CancellationToken;

use crate::check::{CHECK_IN_TIMEOUT, FAIL_CLOSED_AFTER, PUSHED_WITHIN};
use crate::history::{FILTERS, Miss, Node, Protocol, Recorder, SERVERS};
use crate::users::{Agent, Browser, Client, Key};

const PROBE_EVERY: Duration = Duration::from_millis(400);
const BROWSER_EVERY: Duration = Duration::from_millis(1200);
const CLIENT_EVERY: Duration = Duration::from_secs(2);
const ENROLMENT_EVERY: Duration = Duration::from_secs(3);
const REQUEST_EVERY: Duration = Duration::from_millis(700);
/// Outlasts most faults, whose end is when a delayed write would bring a ticket back.
const REPLAY_AFTER: Duration = Duration::from_secs(10);
/// Calls that a fault has held up would all compete for one row afterwards, so each probe takes turns among several.
const SIGN_ONS_OF_A_PROBE: usize = 4;
const LAST_LOOKS_AT_ONCE: usize = 24;

/// Users by number: the first have keys, the next log in with a password, and each of the rest enrols once.
const PASSING_CLIENTS: usize = 0;
const AGENT: usize = 1;
const KEEPERS: [usize; 2] = [2, 3];
const PROBES: usize = 4;
const BROWSERS: std::ops::Range<usize> = 5..50;

pub struct Workload<'a> {
    recorder: &'a Recorder,
    keys: Vec<Key>,
    users: usize,
    rng: RefCell<Rng>,
    pub stop: CancellationToken,
    /// For a last look when all is over.
    ended: RefCell<Vec<Browser<'a>>>,
    enrolled: RefCell<Vec<Browser<'a>>>,
}

pub fn users_for(span: Duration) -> usize {
    BROWSERS.end + span.div_duration_f64(ENROLMENT_EVERY) as usize
}

/// Off the record, since a program's first answers wait for its pages to be read from the disk.
pub async fn warm_up() {
    let recorder = Recorder::new();
    for (server, filter) in SERVERS.into_iter().zip(FILTERS.into_iter().cycle()) {
        let visit = async || {
            let browser = Browser::log_in(&recorder, PROBES, server).await?.enter(filter, server).await?;
            browser.request(filter).await?;
            browser.ticket(Protocol::Cas, server).await?.redeem(server).await
        };
        eventually(&format!("{server:?} and {filter:?} serve"), async || visit().await.is_ok()).await;
    }
}

impl<'a> Workload<'a> {
    pub fn new(recorder: &'a Recorder, organisation: &Organisation, users: usize, seed: u64) -> Self {
        let keys = (0..PROBES).map(|user| Key::issue(organisation, user)).collect();
        let (rng, stop) = (Rng::with_seed(!seed).into(), CancellationToken::new());
        Self { recorder, keys, users, rng, stop, ended: RefCell::default(), enrolled: RefCell::default() }
    }

    /// Until it is stopped.
    pub async fn run(&self) {
        let new_user = |number| Some(BROWSERS.end + number).filter(|user| *user < self.users);
        join_all([
            self.probe().boxed_local(),
            self.every(BROWSER_EVERY, |number, rng| self.browse(BROWSERS.start + number % BROWSERS.len(), rng))
                .boxed_local(),
            self.every(CLIENT_EVERY, |_, rng| self.visit_with_client(rng)).boxed_local(),
            self.every(ENROLMENT_EVERY, |number, rng| self.enrol(new_user(number), rng)).boxed_local(),
            self.keep_credential(KEEPERS[0]).boxed_local(),
            self.keep_credential(KEEPERS[1]).boxed_local(),
            self.watch_agent().boxed_local(),
        ])
        .await;
        self.look_again().await;
    }

    /// Shows when each server and filter serves.
    pub async fn probe(&self) {
        let probe = async |node| {
            let mut browsers = Vec::new();
            for server in SERVERS.into_iter().cycle().take(SIGN_ONS_OF_A_PROBE) {
                browsers.push(Browser::log_in(self.recorder, PROBES, server).await.unwrap());
            }
            let browsers = &browsers;
            self.every(PROBE_EVERY, |number, mut rng| async move {
                let browser = &browsers[number % SIGN_ONS_OF_A_PROBE];
                if FILTERS.contains(&node) {
                    return browser.enter(node, self.fit_server(&mut rng)).await.map(drop);
                }
                let ticket = browser.ticket(Protocol::Cas, node).await?;
                ticket.redeem(node).await?;
                self.wait(REPLAY_AFTER).await;
                ticket.redeem(any_server(&mut rng)).await
            })
            .await;
        };
        join_all(SERVERS.into_iter().chain(FILTERS).map(probe)).await;
    }

    async fn browse(&self, user: usize, mut rng: Rng) -> Result<(), Miss> {
        let browser = Browser::log_in(self.recorder, user, any_server(&mut rng)).await?;
        let browser = browser.enter(any_filter(&mut rng), self.fit_server(&mut rng)).await.unwrap_or(browser);
        let stay = Duration::from_millis(rng.u64(..8000));
        let tickets =
            [Protocol::Cas, Protocol::Oidc].map(|protocol| browser.ticket(protocol, self.fit_server(&mut rng)));
        let tickets: Vec<_> = join_all(tickets).await.into_iter().flatten().collect();
        tokio::join!(join_all(tickets.iter().map(|ticket| ticket.race())), self.keep_using(&browser, stay, rng.fork()));
        join_all(tickets.iter().map(|ticket| ticket.redeem(self.fit_server(&mut rng)))).await;

        let protocol = if rng.bool() { Protocol::Cas } else { Protocol::Oidc };
        let unused = browser.ticket(protocol, self.fit_server(&mut rng)).await;
        let mut node = if browser.has_entered() && rng.bool() { any_filter(&mut rng) } else { any_server(&mut rng) };
        while browser.log_out(node).await.is_err() && self.wait(REQUEST_EVERY).await {
            node = any_server(&mut rng);
        }
        let late = async { unused?.redeem(any_server(&mut Rng::with_seed(user as u64))).await };
        tokio::join!(self.haunt(&browser, Duration::ZERO, rng), late).1
    }

    async fn visit_with_client(&self, mut rng: Rng) -> Result<(), Miss> {
        let client = Client::sign_on(self.recorder, &self.keys[PASSING_CLIENTS], any_server(&mut rng)).await?;
        let (stay, falls_silent, mut own_rng) = (Duration::from_millis(rng.u64(1000..8000)), rng.bool(), rng.fork());
        let until = self.recorder.now() + stay;
        let presence = async {
            let _ = client.stay(&mut own_rng, || self.recorder.now() < until && !self.stop.is_cancelled()).await;
            if falls_silent {
                return client.fall_silent();
            }
            while client.sign_out(any_server(&mut own_rng)).await.is_err() && self.wait(REQUEST_EVERY).await {}
        };
        let ((), browser) = tokio::join!(presence, self.use_app_with(&client, stay, rng.fork()));
        let lingers = if falls_silent { CHECK_IN_TIMEOUT } else { Duration::ZERO };
        self.haunt(&browser?, lingers, rng.fork()).await;
        client.check_in_again(any_server(&mut rng)).await
    }

    async fn use_app_with(&self, client: &Client<'a>, span: Duration, mut rng: Rng) -> Result<Browser<'a>, Miss> {
        let browser = client.open_browser(self.fit_server(&mut rng)).await?;
        let browser = browser.enter(any_filter(&mut rng), self.fit_server(&mut rng)).await.unwrap_or(browser);
        self.keep_using(&browser, span, rng).await;
        Ok(browser)
    }

    /// A client that never leaves, uses the app, and stores one version of a credential after another.
    async fn keep_credential(&self, user: usize) {
        let (mut rng, mut versions) = (self.fork(), 1..);
        while self.wait(REQUEST_EVERY).await {
            let Ok(client) = Client::sign_on(self.recorder, &self.keys[user], any_server(&mut rng)).await else {
                continue;
            };
            let (mut own_rng, app_rng, over) = (rng.fork(), rng.fork(), self.stop.child_token());
            let presence = async {
                over.run_until_cancelled(client.stay(&mut own_rng, || true)).await;
                over.cancel();
            };
            // Never dropped midway, since the history must hold every write.
            let storing = async {
                while !over.is_cancelled() {
                    let _ = client.store(versions.next().unwrap(), any_server(&mut rng)).await;
                    self.wait(Duration::from_millis(rng.u64(..2000))).await;
                    let _ = client.read(self.fit_server(&mut rng)).await;
                }
            };
            tokio::join!(
                presence,
                storing,
                over.run_until_cancelled(self.use_app_with(&client, Duration::MAX, app_rng))
            );
        }
    }

    async fn watch_agent(&self) {
        let watch = async {
            loop {
                let agent = Agent::sign_on(self.recorder, &self.keys[AGENT]).await;
                while self.wait(Duration::from_secs(2)).await
                    && let Ok(agent) = &agent
                    && agent.ask().await != Err(Miss::Refused)
                {}
            }
        };
        self.stop.run_until_cancelled(watch).await;
    }

    async fn enrol(&self, user: Option<usize>, mut rng: Rng) -> Result<(), Miss> {
        let Some(user) = user else { return Ok(()) };
        let browser = Browser::log_in(self.recorder, user, self.fit_server(&mut rng)).await?;
        self.enrolled.borrow_mut().push(browser.clone());
        browser.enrol(any_server(&mut rng)).await?;
        browser.read_factor(any_server(&mut rng)).await
    }

    /// Goes on using a sign-on that lasts at most `lingers` longer, until well after every filter must refuse it.
    async fn haunt(&self, browser: &Browser<'a>, lingers: Duration, rng: Rng) {
        self.keep_using(browser, lingers + FAIL_CLOSED_AFTER + 3 * PUSHED_WITHIN, rng).await;
        self.ended.borrow_mut().push(browser.clone());
    }

    async fn keep_using(&self, browser: &Browser<'_>, span: Duration, mut rng: Rng) {
        let began = self.recorder.now();
        let uses = self.ticks(REQUEST_EVERY).take_while(|_| ready(self.recorder.now() - began <= span));
        let nodes = uses.map(|_| match browser.has_entered() && rng.u8(..5) > 0 {
            true => any_filter(&mut rng),
            false => any_server(&mut rng),
        });
        // A call that is stuck does not hold up the user's next step.
        let calls = nodes.map(|node| use_at(browser, node)).buffer_unordered(usize::MAX).count();
        let _ = tokio::time::timeout(span.saturating_add(REQUEST_EVERY), calls).await;
    }

    async fn look_again(&self) {
        let (ended, enrolled, mut rng) = (self.ended.take(), self.enrolled.take(), self.fork());
        let looks = ended.iter().flat_map(|browser| {
            let filter = browser.has_entered().then(|| any_filter(&mut rng));
            filter.into_iter().chain([any_server(&mut rng)]).map(move |node| use_at(browser, node))
        });
        stream::iter(looks).buffer_unordered(LAST_LOOKS_AT_ONCE).count().await;
        let reads = enrolled.iter().map(|browser| browser.read_factor(any_server(&mut rng)));
        stream::iter(reads).buffer_unordered(LAST_LOOKS_AT_ONCE).count().await;
    }

    /// Starts `work` at each tick, with its number. Its outcome is in the history.
    async fn every<F: Future<Output = Result<(), Miss>>>(&self, period: Duration, work: impl Fn(usize, Rng) -> F) {
        let mut rng = self.fork();
        let started = self.ticks(period).enumerate().map(|(number, ())| work(number, rng.fork()));
        started.buffer_unordered(usize::MAX).count().await;
    }

    fn ticks(&self, period: Duration) -> impl futures::Stream<Item = ()> {
        let mut ticks = interval(period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        IntervalStream::new(ticks).map(drop).take_until(self.stop.cancelled())
    }

    /// Says whether the run goes on.
    async fn wait(&self, span: Duration) -> bool {
        self.stop.run_until_cancelled(sleep(span)).await.is_some()
    }

    fn fork(&self) -> Rng {
        self.rng.borrow_mut().fork()
    }

    fn fit_server(&self, rng: &mut Rng) -> Node {
        rng.choice(self.recorder.fit_servers()).unwrap()
    }
}

async fn use_at(browser: &Browser<'_>, node: Node) -> Result<(), Miss> {
    if FILTERS.contains(&node) { browser.request(node).await } else { browser.ask(node).await }
}

fn any_server(rng: &mut Rng) -> Node {
    rng.choice(SERVERS).unwrap()
}

fn any_filter(rng: &mut Rng) -> Node {
    rng.choice(FILTERS).unwrap()
}
