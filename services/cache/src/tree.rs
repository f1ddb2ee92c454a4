//! One app's tree of initial periods. A node holds a number of visits and the mean square of their lengths, no more.

use std::time::Duration;

use rollcall_protocol::settings::CacheSettings;
use rollcall_protocol::stored::{PeriodNode, PeriodTree};
use rollcall_protocol::time::Timestamp;

use crate::branch::{self, TimeZone};
use crate::{Ledger, Visit};

/// With no history.
pub const DEFAULT_PERIOD: Duration = Duration::from_mins(30);
/// A node with fewer takes its parent's period.
pub const MIN_VISITS: u32 = 10;
/// Besides the root.
pub const MAX_NODES: usize = 256;
/// So that one script that ran for a month does not outweigh everybody else.
const LONGEST_VISIT: Duration = Duration::from_hours(24);
/// Old visits come to weigh less than new ones, and unused branches go.
const HALVE_EVERY: Duration = Duration::from_hours(28 * 24);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    root: PeriodNode,
    halved_at: Timestamp,
}

/// A node, for people to read.
#[derive(Debug, PartialEq)]
pub struct Line {
    /// Empty for the root.
    pub keys: Vec<String>,
    pub visits: u32,
    pub root_mean_square: Duration,
    pub period: Duration,
}

impl Tree {
    pub fn is_empty(&self) -> bool {
        self.root.visits == 0
    }

    /// The root mean square at the deepest node on the way that is not sparse.
    pub fn period(&self, keys: &[String], settings: &CacheSettings) -> Duration {
        let mut keys = keys.iter();
        let way = std::iter::successors(Some(&self.root), |node| node.children.get(keys.next()?));
        let learnt = way.take_while(|node| node.visits >= MIN_VISITS).last().map(root_mean_square);
        learnt.unwrap_or(DEFAULT_PERIOD).max(settings.min_period).min(settings.max_period)
    }

    /// Moves the visits that are over from the ledger into the tree, and says how many they were.
    pub fn learn_finished(
        &mut self,
        ledger: &mut Ledger,
        zone: &TimeZone,
        settings: &CacheSettings,
        now: Timestamp,
    ) -> usize {
        self.age(now);
        let finished = ledger.take_finished(settings, now);
        for Visit { span, keys, .. } in &finished {
            self.learn(&branch::at(span.first, zone, keys), span.length(), now);
        }
        finished.len()
    }

    pub(crate) fn learn(&mut self, keys: &[String], length: Duration, now: Timestamp) {
        if self.is_empty() {
            self.halved_at = now;
        }
        let square = length.min(LONGEST_VISIT).as_secs_f64().powi(2);
        let count = |node: &mut PeriodNode| {
            node.visits = node.visits.saturating_add(1);
            node.mean_square += (square - node.mean_square) / f64::from(node.visits);
        };
        let mut node = &mut self.root;
        count(node);
        for key in keys {
            node = node.children.entry(key.clone()).or_default();
            count(node);
        }
        // Their visits still count in the nodes above them.
        while descendants(&self.root) > MAX_NODES {
            let fewest = fewest_visits(&self.root);
            prune(&mut self.root, fewest);
        }
    }

    /// Halves every count once for each four weeks that have passed. The periods stay as they are.
    pub(crate) fn age(&mut self, now: Timestamp) {
        while !self.is_empty() && self.halved_at + HALVE_EVERY <= now {
            self.halved_at = self.halved_at + HALVE_EVERY;
            halve(&mut self.root);
            prune(&mut self.root, 0);
        }
    }

    /// Each node before its children.
    pub fn lines(&self, settings: &CacheSettings) -> Vec<Line> {
        let (mut lines, mut waiting) = (Vec::new(), vec![(Vec::new(), &self.root)]);
        while let Some((keys, node)) = waiting.pop() {
            let below = |(key, child): (&String, _)| (keys.iter().chain([key]).cloned().collect::<Vec<_>>(), child);
            waiting.extend(node.children.iter().rev().map(below));
            let period = self.period(&keys, settings);
            lines.push(Line { keys, visits: node.visits, root_mean_square: root_mean_square(node), period });
        }
        lines
    }
}

fn root_mean_square(node: &PeriodNode) -> Duration {
    Duration::from_millis((node.mean_square.sqrt() * 1000.0).round() as u64)
}

fn descendants(node: &PeriodNode) -> usize {
    node.children.values().map(|child| 1 + descendants(child)).sum()
}

/// Of any node below this one.
fn fewest_visits(node: &PeriodNode) -> u32 {
    node.children.values().map(|child| child.visits.min(fewest_visits(child))).min().unwrap_or(u32::MAX)
}

fn prune(node: &mut PeriodNode, at_most: u32) {
    node.children.retain(|_, child| child.visits > at_most);
    node.children.values_mut().for_each(|child| prune(child, at_most));
}

fn halve(node: &mut PeriodNode) {
    node.visits /= 2;
    node.children.values_mut().for_each(halve);
}

impl From<PeriodTree> for Tree {
    fn from(stored: PeriodTree) -> Self {
        Self { root: stored.root.unwrap_or_default(), halved_at: Timestamp(stored.halved_ms) }
    }
}

impl From<Tree> for PeriodTree {
    fn from(tree: Tree) -> Self {
        Self { root: Some(tree.root), halved_ms: tree.halved_at.0 }
    }
}
