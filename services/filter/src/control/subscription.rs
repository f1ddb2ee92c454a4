//! One stream from one server, with at most one pull unanswered at a time.

use std::sync::Mutex;
use std::time::Duration;

use rollcall_pki::Trust;
use rollcall_protocol::control::{Position, Pull, SignedUpdate};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, InstanceId};
use rollcall_runtime::{clock, lock};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use super::enrolment::Certificate;
use super::link::{MAX_QUESTIONS, Question};
use super::mirror::{self, Mirror, Progress};
use super::{Client, Failure};
use crate::roster::Roster;
use crate::telemetry::Instruments;

/// A server answers only while its view of the store is current. After this long, another may do better.
const PATIENCE: Duration = Duration::from_secs(3);
/// The same for a server that has answered before, and so has no whole list to make.
const PATIENCE_ONCE_ANSWERED: Duration = Duration::from_millis(1500);
/// Bounds the work that requests with unknown tokens can cause a server.
const SHORTEST_PULL_INTERVAL: Duration = Duration::from_millis(10);

/// What outlives a subscription.
pub(super) struct Subscriber<'a> {
    pub roster: &'a Roster,
    pub mirror: &'a Mutex<Mirror>,
    pub instance: InstanceId,
    pub instruments: &'a Instruments,
}

/// Requests that wait on a pull. They carry over to the next server when one fails.
pub(super) struct Questions {
    incoming: mpsc::Receiver<Question>,
    waiting: Vec<Question>,
}

pub(super) struct Subscription<'a> {
    subscriber: &'a Subscriber<'a>,
    app: AppId,
    keys: Vec<Vec<u8>>,
    pulls: mpsc::UnboundedSender<Pull>,
    updates: Streaming<SignedUpdate>,
    /// The unanswered pull's number, and when to give up on it.
    unanswered: Option<(u64, Instant)>,
    pulled_at: Instant,
    pull_soon: bool,
}

impl Questions {
    pub(super) fn new(incoming: mpsc::Receiver<Question>) -> Self {
        Self { incoming, waiting: Vec::new() }
    }

    /// Takes on all that have been asked so far, and returns the position that satisfies them.
    fn gather(&mut self, known: Position) -> Position {
        self.waiting.retain(|question| !question.answered.is_closed());
        let room = MAX_QUESTIONS.saturating_sub(self.waiting.len());
        self.waiting.extend(std::iter::from_fn(|| self.incoming.try_recv().ok()).take(room));
        let comparable = self.waiting.iter().map(|question| question.at_least).filter(|at| at.epoch == known.epoch);
        Position { revision: comparable.map(|at| at.revision).fold(known.revision, u64::max), ..known }
    }
}

impl Subscriber<'_> {
    fn pull(&self, questions: &mut Questions) -> Pull {
        let pull = lock(self.mirror).replica.pull(clock::steady());
        let at_least = questions.gather(pull.at_least.unwrap_or_default());
        Pull { at_least: Some(at_least), instance: self.instance.to_vec(), ..pull }
    }
}

impl<'a> Subscription<'a> {
    pub(super) async fn open(
        subscriber: &'a Subscriber<'a>,
        mut client: Client,
        certificate: &Certificate,
        trust: &Trust,
        questions: &mut Questions,
    ) -> Result<Self, Failure> {
        let (app, keys) = (certificate.app.clone(), trust.list_keys());
        let adopted = if trust.is_current(&certificate.key.certificate_pem) { trust.digest() } else { String::new() };
        lock(subscriber.mirror).replica.begin_stream(app.clone(), crypto::random());
        let (pulls, outgoing) = mpsc::unbounded_channel();
        let first = Pull { trust: adopted, ..subscriber.pull(questions) };
        let (number, pulled_at) = (first.number, Instant::now());
        let _ = pulls.send(first);
        let call = timeout(PATIENCE, client.subscribe(UnboundedReceiverStream::new(outgoing)));
        let updates = call.await.map_err(|_| Failure::Unanswered)??.into_inner();
        let unanswered = Some((number, Instant::now() + PATIENCE));
        Ok(Self { subscriber, app, keys, pulls, updates, unanswered, pulled_at, pull_soon: false })
    }

    /// Applies updates, and pulls when that is due, until a pull is answered. Nothing is lost if it is cancelled.
    pub(super) async fn next_answer(&mut self, questions: &mut Questions) -> Result<(), Failure> {
        loop {
            let interval = if self.pull_soon { Duration::ZERO } else { mirror::pull_interval(self.subscriber.roster) };
            let due = self.pulled_at + interval.max(SHORTEST_PULL_INTERVAL);
            tokio::select! {
                update = self.updates.message() => {
                    if self.receive(&update?.ok_or(Failure::Ended)?)? {
                        questions.waiting.drain(..).for_each(|question| question.answered.send(()).unwrap_or_default());
                        return Ok(());
                    }
                }
                Some(question) = questions.incoming.recv(), if self.unanswered.is_none() && !self.pull_soon => {
                    questions.waiting.push(question);
                    self.pull_soon = true;
                }
                () = sleep_until(self.unanswered.map_or(due, |(_, give_up_at)| give_up_at)) => {
                    if self.unanswered.is_some() {
                        return Err(Failure::Unanswered);
                    }
                    let pull = self.subscriber.pull(questions);
                    (self.pulled_at, self.pull_soon) = (Instant::now(), false);
                    self.unanswered = Some((pull.number, self.pulled_at + PATIENCE_ONCE_ANSWERED));
                    self.pulls.send(pull).map_err(|_| Failure::Ended)?;
                }
            }
        }
    }

    /// Says whether the update answers the outstanding pull.
    fn receive(&mut self, update: &SignedUpdate) -> Result<bool, Failure> {
        let Subscriber { roster, mirror, .. } = self.subscriber;
        match lock(mirror).receive(roster, &self.app, update, &self.keys)? {
            Progress::Answered(number) => return Ok(self.unanswered.take_if(|(asked, _)| *asked == number).is_some()),
            Progress::Arriving => {
                self.unanswered = self.unanswered.map(|(asked, _)| (asked, Instant::now() + PATIENCE))
            }
            Progress::PullAgain => self.pull_soon = true,
            Progress::Enforced(ended) => self.subscriber.instruments.enforced(ended),
            Progress::None => {}
        }
        Ok(false)
    }

    /// Tells the realm that this filter stops on purpose, so that its app is not shown as out of sync.
    pub(super) async fn leave(mut self, questions: &mut Questions) {
        let _ = self.pulls.send(Pull { leaving: true, ..self.subscriber.pull(questions) });
        drop(self.pulls);
        let _ = timeout(PATIENCE, async { while let Ok(Some(_)) = self.updates.message().await {} }).await;
    }
}
