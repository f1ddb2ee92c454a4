use std::collections::BTreeMap;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rollcall_protocol::settings::CacheSettings;
use rollcall_protocol::stored::{self, OpenVisits, PeriodTree};
use rollcall_protocol::time::Timestamp;

use crate::branch::{self, MAX_KEY_BYTES, TimeZone};
use crate::*;

const MINUTE: u64 = 60_000;
/// 2027-01-15T08:00:00Z.
const MORNING: Timestamp = Timestamp(1_800_000_000_000);

fn minutes(count: u64) -> Duration {
    Duration::from_mins(count)
}

fn keys(keys: &str) -> Vec<String> {
    keys.split_whitespace().map(str::to_owned).collect()
}

fn visit(visitor: u64, first: u64, last: u64) -> Visit {
    Visit { visitor, span: Span { first: MORNING + minutes(first), last: MORNING + minutes(last) }, keys: keys("a") }
}

fn tree_of(visits: &[(&str, u32, u64)]) -> Tree {
    let mut tree = Tree::default();
    for (branch, count, length) in visits {
        (0..*count).for_each(|_| tree.learn(&keys(branch), minutes(*length), MORNING));
    }
    tree
}

#[test]
fn the_halves_begin_and_end_on_the_millisecond() {
    let period = Period::begin(Timestamp(1000), Duration::from_millis(100));
    let ends = [1000, 1049, 1050, 1099, 1100].map(|now| period.used(Timestamp(now)).map(|period| period.end().0));
    assert_eq!(ends, [Some(1100), Some(1100), Some(1150), Some(1150), None]);
}

#[test]
fn a_sparse_node_takes_its_parents_period_within_the_bounds() {
    let period = |tree: &Tree, branch| tree.period(&keys(branch), &CacheSettings::default());
    assert_eq!(period(&tree_of(&[("day office", 9, 5)]), "day office"), minutes(30));

    let tree = tree_of(&[("day office", 16, 10), ("day home", 9, 20), ("night a", 10, 0), ("dawn a", 10, 600)]);
    let day = Duration::from_millis(865_332);
    assert_eq!(["day office", "day home", "day new"].map(|branch| period(&tree, branch)), [minutes(10), day, day]);
    assert_eq!(["night a", "dawn a"].map(|branch| period(&tree, branch)), [minutes(1), minutes(480)]);
    assert_eq!(period(&tree, "dusk office"), period(&tree, ""));

    let lines = tree.lines(&CacheSettings::default());
    let order: Vec<_> = lines.iter().map(|line| line.keys.join(" ")).collect();
    assert_eq!(order, ["", "dawn", "dawn a", "day", "day home", "day office", "night", "night a"]);
    assert_eq!(lines[4], Line { keys: keys("day home"), visits: 9, root_mean_square: minutes(20), period: day });
}

#[test]
fn old_visits_weigh_less_and_are_forgotten_in_the_end() {
    let (mut tree, weeks) = (tree_of(&[("day office", 40, 10), ("day home", 1, 10)]), |n: u64| minutes(n * 7 * 1440));
    let counts = |tree: &Tree| tree.lines(&CacheSettings::default()).iter().map(|line| line.visits).collect::<Vec<_>>();
    tree.age(MORNING + weeks(3));
    assert_eq!(counts(&tree), [41, 41, 1, 40]);
    tree.age(MORNING + weeks(9));
    assert_eq!(counts(&tree), [10, 10, 10]);
    assert_eq!(tree.period(&keys("day office"), &CacheSettings::default()), minutes(10));
    tree.age(MORNING + weeks(24));
    assert!(tree.is_empty());
}

#[test]
fn a_full_tree_fits_a_backup_and_keeps_its_busy_branches() {
    let (mut tree, mut largest) = (tree_of(&[("day office", 10, 7)]), 0);
    for number in 0..200 {
        tree.learn(
            &[0, 1].map(|level| format!("{level}{number:x>width$}", width = MAX_KEY_BYTES - 1)),
            minutes(1),
            MORNING,
        );
        largest = largest.max(stored::encode(&PeriodTree::from(tree.clone())).len());
        assert!(tree.lines(&CacheSettings::default()).len() <= MAX_NODES + 1);
    }
    // Room for each count to grow from one byte to five.
    assert!((14_000..(16 << 10) - 4 * MAX_NODES).contains(&largest), "{largest}");
    assert_eq!(tree.period(&keys("day office"), &CacheSettings::default()), minutes(7));
}

#[test]
fn a_branch_is_the_local_slot_then_the_range_then_the_attributes() {
    let attributes = BTreeMap::from([("team".to_owned(), keys("b a")), ("salary".to_owned(), keys("1"))]);
    let of_user = |address: &str| branch::of_user(address.parse().ok(), &keys("team desk"), &attributes);
    assert_eq!(of_user("10.1.2.3"), keys("10.1.0.0/16 team=a,b desk="));
    let ranges = ["::ffff:10.1.2.3", "2001:db8:1:2::3", ""].map(|address| of_user(address).remove(0));
    assert_eq!(ranges, ["10.1.0.0/16", "2001:db8:1::/48", "unknown"]);

    let slot = |at, zone| branch::at(at, &TimeZone::get(zone).unwrap(), &[]).remove(0);
    assert_eq!([MORNING.minus(minutes(1)), MORNING].map(|at| slot(at, "UTC")), ["04:00-08:00", "08:00-12:00"]);
    assert_eq!(slot(MORNING, "Pacific/Auckland"), "20:00-24:00");
    // The same time in UTC, in winter and in summer.
    let early = [0, 180].map(|days| slot(MORNING.minus(minutes(90)) + minutes(days * 1440), "Europe/Berlin"));
    assert_eq!(early, ["04:00-08:00", "08:00-12:00"]);
}

#[test]
fn a_visit_is_finished_once_and_a_late_repeat_does_not_bring_it_back() {
    let (mut ledger, settings) = (Ledger::default(), CacheSettings::default());
    ledger.record(visit(1, 0, 10), &settings, MORNING + minutes(12));
    assert_eq!(ledger.take_finished(&settings, MORNING + minutes(49)), []);
    assert_eq!(ledger.take_finished(&settings, MORNING + minutes(50)), [visit(1, 0, 10)]);
    ledger.record(visit(1, 0, 10), &settings, MORNING + minutes(50));
    assert_eq!(ledger.open_visits(), 0);
}

#[test]
fn a_full_ledger_follows_the_visits_that_it_has_and_takes_up_none_midway() {
    let (mut ledger, settings, full) = (Ledger::default(), CacheSettings::default(), MAX_OPEN_VISITS as u64);
    (0..=full).for_each(|visitor| ledger.record(visit(visitor, 0, 1), &settings, MORNING + minutes(2)));
    ledger.record(visit(0, 0, 30), &settings, MORNING + minutes(30));
    assert_eq!(ledger.take_finished(&settings, MORNING + minutes(45)).len(), MAX_OPEN_VISITS - 1);
    for late in [visit(full, 0, 44), visit(full + 1, 43, 44)] {
        ledger.record(late, &settings, MORNING + minutes(45));
    }
    assert_eq!(ledger.take_finished(&settings, Timestamp::NEVER), [visit(0, 0, 30), visit(full + 1, 43, 44)]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    /// The rule in other words: count halves from the fetch. The entry lasts until a whole one passes with no use.
    #[test]
    fn an_entry_lasts_until_a_whole_half_passes_unused(half in 1..40u64, gaps in prop::collection::vec(0..70u64, 1..60)) {
        let (mut now, mut period) = (0, Period::begin(Timestamp(0), Duration::from_millis(half * 2)));
        for gap in gaps {
            let is_kept = (now + gap) / half <= now / half + 1;
            now += gap;
            let moved = period.used(Timestamp(now));
            prop_assert_eq!(moved.is_some(), is_kept);
            let Some(moved) = moved else { break };
            prop_assert_eq!((moved.end().0, moved.length()), ((now / half + 2) * half, period.length()));
            prop_assert_eq!(moved.used(Timestamp(now)), Some(moved), "a burst moves it once");
            period = moved;
        }
    }

    #[test]
    fn a_pause_of_half_a_period_never_costs_a_fetch_and_one_of_a_whole_always_does(
        half in 1..1000u64,
        pauses in prop::collection::vec(any::<prop::sample::Index>(), 0..60),
    ) {
        let (mut now, mut period) = (5, Period::begin(Timestamp(5), Duration::from_millis(half * 2)));
        for pause in pauses {
            now += pause.index(half as usize + 1) as u64;
            period = period.used(Timestamp(now)).unwrap();
            prop_assert_eq!(period.used(Timestamp(now + half * 2)), None);
        }
    }

    #[test]
    fn a_leafs_period_is_the_root_mean_square_of_its_own_visits(
        visits in prop::collection::vec((any::<bool>(), MINUTE..480 * MINUTE), 60..120),
    ) {
        let (mut tree, leaf) = (Tree::default(), |is_home| keys(if is_home { "day home" } else { "day office" }));
        for (is_home, length) in &visits {
            tree.learn(&leaf(*is_home), Duration::from_millis(*length), MORNING);
            tree = stored::decode::<PeriodTree>(&stored::encode(&PeriodTree::from(tree))).unwrap().into();
        }
        let squares: Vec<_> = visits.iter().filter(|(is_home, _)| *is_home).map(|(_, length)| length * length).collect();
        prop_assume!(squares.len() >= MIN_VISITS as usize);
        let expected = Duration::from_millis((squares.iter().sum::<u64>() / squares.len() as u64).isqrt());
        prop_assert!(tree.period(&leaf(true), &CacheSettings::default()).abs_diff(expected).as_millis() <= 1);
    }

    /// Each use reaches one of three filters, which report at times of their own, and sometimes twice.
    #[test]
    fn the_visits_are_the_same_however_filters_share_the_uses(
        uses in prop::collection::vec((0..2u64, 0..3u64, 0..25u64), 1..40),
    ) {
        let (settings, mut minute, mut at) = (CacheSettings::default(), 0, BTreeMap::<u64, Vec<_>>::new());
        let mut expected: Vec<Visit> = Vec::new();
        for (visitor, filter, pause) in uses {
            minute += pause;
            at.entry(minute).or_default().push((filter, visitor));
            let now = visit(visitor, minute, minute);
            match expected.iter_mut().rfind(|earlier| earlier.visitor == visitor) {
                Some(earlier) if now.span.first.since(earlier.span.last) < minutes(30) => earlier.span.last = now.span.last,
                _ => expected.push(now),
            }
        }

        let (mut ledger, mut finished, mut seen) = (Ledger::default(), Vec::new(), BTreeMap::<_, Span>::new());
        for minute in 0..minute + 50 {
            let now = MORNING + minutes(minute);
            for key in at.remove(&minute).unwrap_or_default() {
                seen.entry(key).and_modify(|span| *span = span.continued(now, minutes(30))).or_insert(Span::at(now));
            }
            for ((_, visitor), span) in seen.iter().filter(|((filter, _), _)| minute % 5 == filter * 2) {
                ledger.record(Visit { visitor: *visitor, span: *span, keys: keys("a") }, &settings, now);
            }
            finished.extend(ledger.take_finished(&settings, now));
            ledger = OpenVisits::from(ledger).into();
        }
        for visits in [&mut finished, &mut expected] {
            visits.sort_by_key(|visit| (visit.visitor, visit.span.first));
        }
        prop_assert_eq!(finished, expected);
    }

    #[test]
    fn keys_are_short_and_different_values_keep_different_keys(stem in ".{0,60}") {
        let key = |end| {
            let attributes = BTreeMap::from([("team".to_owned(), vec![format!("{stem}{end}")])]);
            branch::of_user(None, &keys("team"), &attributes).remove(1)
        };
        prop_assert!(key('a').len() <= MAX_KEY_BYTES && key('a') != key('b'));
    }
}
