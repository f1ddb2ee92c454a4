//! Passing denials on to the realm's audit history.

use std::time::Duration;

use crate::Filter;

const REPORT_EVERY: Duration = Duration::from_secs(1);

pub(super) async fn report_regularly(filter: &Filter) {
    loop {
        tokio::time::sleep(REPORT_EVERY).await;
        report(filter).await;
    }
}

/// As the filter stops.
pub(super) async fn report_last(filter: &Filter) {
    let _ = tokio::time::timeout(REPORT_EVERY, report(filter)).await;
}

async fn report(filter: &Filter) {
    let events = filter.instruments.take_unreported();
    if !events.is_empty() && filter.link.report_denials(&events).await.is_err() {
        filter.instruments.unreportable(events.len());
    }
}
