//! One filter's stream: changes are pushed at once, and pulls are answered while the view is current.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use rollcall_protocol::control::{Pull, SignedUpdate, Update};
use rollcall_protocol::ids::{AppId, InstanceId};
use rollcall_protocol::list::Publisher;
use rollcall_protocol::stored::{self, FilterPresence};
use rollcall_runtime::clock;
use rollcall_store::Commit;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::TryRecvError;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use crate::layout;
use crate::server::Server;
use crate::table::{Filters, News, Table};
use crate::view::Bulletin;

/// A view confirmed longer ago than this vouches for nothing.
const MAX_VIEW_AGE: Duration = Duration::from_secs(2);
/// A filter that neither pulls nor reads for this long is gone.
const SILENCE: Duration = Duration::from_secs(60);
const MAX_DIGEST_CHARS: usize = 64;
const REMEMBERED_HASHES: usize = 256;

type Sender = mpsc::Sender<Result<SignedUpdate, Status>>;

pub(super) fn serve(
    server: Arc<Server>,
    app: AppId,
    pulls: Streaming<Pull>,
) -> BoxStream<'static, Result<SignedUpdate, Status>> {
    let (updates, stream) = mpsc::channel(16);
    tokio::spawn(async move { server.stop.run_until_cancelled(run(&server, app, pulls, updates)).await });
    ReceiverStream::new(stream).boxed()
}

async fn run(server: &Server, app: AppId, mut pulls: Streaming<Pull>, updates: Sender) -> Option<()> {
    let first = tokio::time::timeout(SILENCE, pulls.message()).await.ok()?.ok()??;
    let instance = InstanceId::from_bytes(&first.instance);
    let trust: String = first.trust.chars().take(MAX_DIGEST_CHARS).collect();
    let publisher = Publisher::new(app.clone(), first.nonce.clone());
    let mut feed = Feed { bulletins: server.view.subscribe(&app), app, publisher, sent: VecDeque::new() };
    let mut progress = server.view.watch_progress();
    let mut waiting = Some(first);
    let mut silent_at = tokio::time::Instant::now() + SILENCE;
    loop {
        if waiting.as_ref().is_some_and(|pull| pull.leaving) {
            let forget = Commit::default().delete(&layout::filter(&feed.app, instance?));
            return server.writer.commit(forget).await.ok().map(drop);
        }
        let age = progress.borrow_and_update().age_within(MAX_VIEW_AGE);
        let answer =
            age.zip(waiting.as_ref()).and_then(|(age, pull)| server.view.read(|table| feed.answer(pull, table, age)));
        if let Some(answer) = answer {
            waiting = None;
            // First, so that a filter that is ready is also counted.
            let recorded = record_presence(server, &feed.app, instance, &trust);
            let _ = tokio::time::timeout(Duration::from_millis(200), recorded).await;
            send(server, &updates, answer).await?;
        }
        tokio::select! {
            pull = pulls.message() => {
                waiting = Some(pull.ok()??);
                silent_at = tokio::time::Instant::now() + SILENCE;
            }
            bulletin = feed.bulletins.recv(), if !feed.sent.is_empty() => {
                let pushed = server.view.read(|table| feed.push(bulletin.ok(), table));
                send(server, &updates, pushed).await?;
            }
            _ = progress.changed(), if waiting.is_some() => {}
            () = tokio::time::sleep_until(silent_at) => return None,
        }
    }
}

async fn send(server: &Server, updates: &Sender, batch: Vec<Update>) -> Option<()> {
    for update in batch {
        let signed = Publisher::sign(&server.realm().signing_key, update, clock::now());
        updates.send_timeout(Ok(signed), SILENCE).await.ok()?;
    }
    Some(())
}

/// Tells all replicas that the filter is in sync, and until when. A write that is lost is made again at the next pull.
async fn record_presence(server: &Server, app: &AppId, instance: Option<InstanceId>, trust: &str) -> Option<()> {
    let (instance, now) = (instance?, clock::now());
    let span = server.realm().app(app.as_str())?.1.filter.as_ref()?.fail_closed_after;
    server.view.read(|table| table.filters.needs_renewal(app, instance, trust, span, now)).then_some(())?;
    let presence = stored::encode(&FilterPresence { in_sync_until_ms: (now + span).0, trust: trust.to_owned() });
    let commit = Commit::default().put(&layout::filter(app, instance), presence, Some(span + Filters::REMEMBERED_FOR));
    server.writer.commit(commit).await.ok().map(drop)
}

/// Its methods run while the table is locked, so that the list, its position and the queued bulletins agree.
struct Feed {
    app: AppId,
    publisher: Publisher,
    bulletins: Receiver<Bulletin>,
    /// The hashes that the filter's list has had or will have, since the last answer. Empty before the first.
    sent: VecDeque<[u8; 32]>,
}

impl Feed {
    /// `None` while this server is behind the filter.
    fn answer(&mut self, pull: &Pull, table: &Table, view_age: Duration) -> Option<Vec<Update>> {
        if table.position.is_behind(&pull.at_least.unwrap_or_default()) {
            return None;
        }
        let list = table.lists.get(&self.app);
        let (mut updates, mut pull) = (Vec::new(), pull.clone());
        // On a busy list a pull always crosses some changes. That is no reason to send all of it.
        if self.sent.iter().any(|hash| pull.hash == hash) {
            loop {
                match self.bulletins.try_recv() {
                    Err(TryRecvError::Empty | TryRecvError::Closed) => break,
                    queued => updates.extend(self.push(queued.ok(), table)),
                }
            }
            pull.hash = list.hash().to_vec();
        }
        updates.extend(self.publisher.answer(&pull, list, table.position, view_age));
        self.bulletins = self.bulletins.resubscribe();
        self.sent = [list.hash()].into();
        Some(updates)
    }

    /// `None` stands for bulletins that were missed.
    fn push(&mut self, bulletin: Option<Bulletin>, table: &Table) -> Vec<Update> {
        let list = table.lists.get(&self.app);
        let (updates, hash) = match bulletin.as_deref() {
            Some((News::Changed { change, hash }, at)) => {
                (vec![self.publisher.change(change.clone(), *hash, *at)], *hash)
            }
            Some((News::Replaced, _)) | None => {
                self.bulletins = self.bulletins.resubscribe();
                (self.publisher.snapshot(list, table.position), list.hash())
            }
        };
        if self.sent.len() == REMEMBERED_HASHES {
            self.sent.pop_front();
        }
        self.sent.push_back(hash);
        updates
    }
}
