//! Following the list from one server after another, for as long as the filter runs.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::ids::InstanceId;
use rollcall_runtime::{clock, lock};
use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tonic::Code;

use super::enrolment::{Credentials, Enrolment};
use super::link::Question;
use super::mirror::Mirror;
use super::subscription::{Questions, Subscriber, Subscription};
use super::{Failure, Server, activity, denials};
use crate::Filter;
use crate::roster::Roster;

const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);
const EXPIRY_CHECK: Duration = Duration::from_millis(250);

pub(crate) struct Follower {
    filter: Arc<Filter>,
    enrolment: Enrolment,
    questions: Questions,
    ready: Option<oneshot::Sender<()>>,
    /// Since a server last answered.
    failures: u32,
}

impl Follower {
    pub(crate) fn new(
        filter: Arc<Filter>,
        credentials: Credentials,
        questions: mpsc::Receiver<Question>,
        ready: Option<oneshot::Sender<()>>,
    ) -> Self {
        Self {
            filter,
            enrolment: Enrolment::new(credentials),
            questions: Questions::new(questions),
            ready,
            failures: 0,
        }
    }

    pub(crate) async fn run(mut self, servers: Vec<Server>, stop: CancellationToken) {
        let (filter, mirror) = (self.filter.clone(), Mutex::default());
        let subscriber = Subscriber {
            roster: &filter.roster,
            mirror: &mirror,
            instance: InstanceId::random(),
            instruments: &filter.instruments,
        };
        tokio::select! {
            () = self.follow_in_turn(&subscriber, &servers, &stop) => {}
            () = fail_closed(&filter.roster, &mirror) => {}
            () = activity::report_regularly(&filter) => {}
            () = filter.sweep_regularly() => {}
            () = filter.upstream.close_idle_regularly() => {}
            () = filter.report_visits_regularly() => {}
            () = denials::report_regularly(&filter) => {}
        }
        filter.link.set_client(None);
    }

    async fn follow_in_turn(&mut self, subscriber: &Subscriber<'_>, servers: &[Server], stop: &CancellationToken) {
        for server in servers.iter().cycle() {
            if let Err(error) = self.follow(subscriber, server, stop).await {
                self.failures = self.failures.saturating_add(1);
                // Often at first, then about once a minute.
                if self.failures <= 3 || self.failures.is_multiple_of(40) {
                    tracing::warn!(server = %server.origin, %error, "cannot follow the allow-list");
                }
            }
            self.filter.link.set_client(None);
            if stop.run_until_cancelled(sleep(backoff(self.failures))).await.is_none() {
                return;
            }
        }
    }

    /// Ends well when the certificate is due for renewal, the trust file changes, or the filter stops.
    async fn follow(
        &mut self,
        subscriber: &Subscriber<'_>,
        server: &Server,
        stop: &CancellationToken,
    ) -> Result<(), Failure> {
        let subscribed = async {
            let trust = self.enrolment.trust().await?;
            let certificate = self.enrolment.certificate(server, &trust).await?;
            self.filter.instruments.enrolled(
                &certificate.realm,
                certificate.app.as_str(),
                &certificate.key.certificate_pem,
            );
            let client = server.connect(Some(&certificate.key), &trust).await?;
            let first_answer = async {
                let mut subscription =
                    Subscription::open(subscriber, client.clone(), &certificate, &trust, &mut self.questions).await?;
                subscription.next_answer(&mut self.questions).await.map(|()| subscription)
            };
            let subscription = first_answer.await.inspect_err(|failure| {
                if matches!(failure, Failure::Call(status) if status.code() != Code::Unavailable) {
                    self.enrolment.renew_early();
                }
            })?;
            Ok::<_, Failure>((subscription, client, certificate.renew_at, trust))
        };
        let Some((mut subscription, client, renew_at, trust)) =
            stop.run_until_cancelled(subscribed).await.transpose()?
        else {
            return Ok(());
        };
        tracing::info!(server = %server.origin, "following the allow-list");
        self.filter.link.set_client(Some(client));
        self.failures = 0;
        self.ready.take().map(|ready| ready.send(()));
        let mut trust_changes = std::pin::pin!(self.enrolment.trust_changes(&trust));
        loop {
            tokio::select! {
                () = &mut trust_changes => return Ok(()),
                answer = subscription.next_answer(&mut self.questions) => answer?,
                () = sleep(renew_at.since(clock::steady())) => return Ok(()),
                () = stop.cancelled() => break,
            }
        }
        tokio::join!(
            activity::report_last(&self.filter),
            self.filter.report_last_visits(),
            denials::report_last(&self.filter),
            subscription.leave(&mut self.questions)
        );
        Ok(())
    }
}

async fn fail_closed(roster: &Roster, mirror: &Mutex<Mirror>) {
    loop {
        let left = roster.fresh_until().since(clock::steady());
        sleep(if left.is_zero() { EXPIRY_CHECK } else { left.min(EXPIRY_CHECK * 4) }).await;
        if lock(mirror).expire(roster, clock::steady()) {
            tracing::error!("no server has confirmed the allow-list within failClosedAfter, so the filter is closed");
        }
    }
}

/// Jittered, so that the filters of a server that died do not all reach the next one at once.
fn backoff(failures: u32) -> Duration {
    let [jitter] = crypto::random();
    let ceiling = FIRST_BACKOFF.saturating_mul(2_u32.saturating_pow(failures)).min(LONGEST_BACKOFF);
    ceiling / 2 + ceiling * u32::from(jitter) / 512
}
