//! Reporting traffic, which is a browser's check-in.

use std::time::Duration;

use rollcall_protocol::list::Member;
use tokio::time::{Instant, sleep, timeout};

use crate::Filter;

const MAX_PASSES_PER_REPORT: usize = 10_000;
/// How soon a changed interval is noticed, and how long a stopping filter waits on its last report.
const STEP: Duration = Duration::from_secs(1);

pub(super) async fn report_regularly(filter: &Filter) {
    let mut reported_at = Instant::now();
    loop {
        let interval = filter.roster.last_config().map_or(STEP, |config| config.settings.activity_interval);
        sleep(interval.saturating_sub(reported_at.elapsed()).clamp(STEP / 20, STEP)).await;
        if reported_at.elapsed() >= interval {
            reported_at = Instant::now();
            report(filter).await;
        }
    }
}

pub(super) async fn report_last(filter: &Filter) {
    let _ = timeout(STEP, report(filter)).await;
}

async fn report(filter: &Filter) {
    for passes in filter.roster.take_active().chunks(MAX_PASSES_PER_REPORT) {
        if filter.link.report(passes).await.is_err() {
            // They go with the next report.
            passes
                .iter()
                .filter_map(|pass| filter.roster.seat(Member::Pass(*pass)))
                .for_each(|seat| seat.mark_active());
        }
    }
}
