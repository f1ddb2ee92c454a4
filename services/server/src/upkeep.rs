//! What a server does unasked: enforcing deadlines, and reviewing rows that may no longer be right.

use std::time::{Duration, Instant};

use futures::StreamExt;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::SignOn;
use rollcall_runtime::clock;
use tokio::time::sleep;

use crate::server::{Failure, Server};
use crate::table::{Doubted, Table};

const TICK: Duration = Duration::from_millis(100);
/// For changes that nothing announces, such as the passing of time.
const REVIEW_ALL_EVERY: Duration = Duration::from_secs(60);
const REVIEWS_AT_ONCE: usize = 256;

/// Needs no store, so deadlines hold while etcd is down.
pub(crate) async fn enforce_deadlines(server: &Server) {
    loop {
        server.view.change(|table| table.expire(clock::now()));
        sleep(TICK).await;
    }
}

pub(crate) async fn review_doubted(server: &Server) {
    let mut reviewed_all = Instant::now();
    loop {
        sleep(TICK).await;
        if reviewed_all.elapsed() > REVIEW_ALL_EVERY {
            reviewed_all = Instant::now();
            server.view.change(Table::doubt_all);
        }
        let doubted = match server.view.change(Table::take_doubted) {
            Doubted::These(ids) => Vec::from_iter(ids),
            Doubted::All => server.view.scan(Table::rows, None, usize::MAX, |id, _| Some(*id)).await,
        };
        let reviews = futures::stream::iter(doubted).map(|id| async move { (id, review_if_quick(server, id).await) });
        let mut reviews = reviews.buffer_unordered(REVIEWS_AT_ONCE);
        let mut trouble = None;
        while let Some((id, outcome)) = reviews.next().await {
            if let Err(Failure::Unavailable(cause)) = outcome {
                server.view.change(|table| table.doubt(id));
                trouble = Some(cause);
            }
            tokio::task::consume_budget().await;
        }
        if let Some(cause) = trouble {
            tracing::warn!(cause, "some sign-ons could not be reviewed; retrying");
            sleep(Duration::from_secs(1)).await;
        }
    }
}

/// A row whose review would wait for a remote identity store is left to [`crate::rereading`].
async fn review_if_quick(server: &Server, id: SignOnId) -> Result<(), Failure> {
    let Some(row) = server.view.read(|table| table.row(id)).map(|row| row.sign_on) else { return Ok(()) };
    let is_quick = row.deadline_ms <= clock::now().0 || server.realm().directory.is_at_hand(&row.subject);
    if is_quick { review_row(server, id, &row).await } else { Ok(()) }
}

pub(crate) async fn review(server: &Server, id: SignOnId) -> Result<(), Failure> {
    let Some(row) = server.view.read(|table| table.row(id)) else { return Ok(()) };
    review_row(server, id, &row.sign_on).await
}

/// Touches the store only if the row needs a change.
async fn review_row(server: &Server, id: SignOnId, row: &SignOn) -> Result<(), Failure> {
    let realm = server.realm();
    if row.generation > realm.generation() && row.deadline_ms > clock::now().0 {
        return Ok(());
    }
    match server.review(&realm, row).await? {
        Ok((reviewed, _)) if reviewed == *row => Ok(()),
        _ => server.live(id).await.map(drop),
    }
}
