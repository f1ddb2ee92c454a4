//! An app's open visits and its tree, as the store holds them.

use std::collections::HashMap;
use std::time::Duration;

use rollcall_backup::PERIODS;
use rollcall_cache::{Ledger, Tree};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::CacheSettings;
use rollcall_protocol::stored::{self, OpenVisits, PeriodTree};
use rollcall_store::{Commit, Entry, Revision};

use crate::layout;
use crate::server::{Failure, Server};

const GARBAGE_GRACE: Duration = Duration::from_hours(1);

pub(crate) struct Records {
    pub ledger: Ledger,
    pub tree: Tree,
    ledger_revision: Option<Revision>,
    tree_revision: Option<Revision>,
}

impl Records {
    pub(crate) async fn read(server: &Server, app: &AppId) -> Result<Self, Failure> {
        let (ledger, ledger_revision) = server.read::<OpenVisits>(&layout::visits(app)).await?.unzip();
        let (tree, tree_revision) = server.read::<PeriodTree>(&layout::periods(app)).await?.unzip();
        let (ledger, tree) = (ledger.unwrap_or_default().into(), tree.unwrap_or_default().into());
        Ok(Self { ledger, tree, ledger_revision, tree_revision })
    }

    /// Writes whichever has changed, if neither has been written since the read.
    pub(super) fn replace(&self, app: &AppId, ledger: Ledger, tree: &Tree, settings: &CacheSettings) -> Commit {
        let (visits, periods) = (layout::visits(app), layout::periods(app));
        let commit = Commit::default().expect(&visits, self.ledger_revision).expect(&periods, self.tree_revision);
        let commit = match ledger {
            same if same == self.ledger => commit,
            empty if empty.open_visits() == 0 => commit.delete(&visits),
            // Servers finish visits. The store collects only those of an app that has gone.
            open => commit.put(
                &visits,
                stored::encode(&OpenVisits::from(open)),
                Some(settings.visit_gap * 2 + GARBAGE_GRACE),
            ),
        };
        match tree {
            same if *same == self.tree => commit,
            empty if empty.is_empty() => commit.delete(&periods),
            tree => commit.put(&periods, stored::encode(&PeriodTree::from(tree.clone())), None),
        }
    }
}

pub(super) async fn all_trees(server: &Server) -> Result<HashMap<AppId, Tree>, Failure> {
    let read = |entry: Entry| {
        let app = entry.key.strip_prefix(PERIODS)?.parse().ok()?;
        Some((app, stored::decode::<PeriodTree>(&entry.value).ok()?.into()))
    };
    Ok(server.store.list(PERIODS).await?.into_iter().filter_map(read).collect())
}
