//! Showing an administrator an app's tree of cache periods.

use rollcall_cache::{Line, MIN_VISITS};
use rollcall_protocol::client::{Periods, PeriodsLine, Refusal};
use rollcall_protocol::time::millis;

use super::admin::Admin;
use super::invalid;
use crate::learning::Records;

impl Admin<'_> {
    pub(super) async fn show_periods(&self, wanted: &str) -> Result<Periods, Refusal> {
        let settings = self.live.realm.settings();
        let filtered = settings.apps.iter().filter(|(_, app)| app.filter.is_some()).map(|(id, _)| id);
        let named: Vec<_> = filtered.filter(|id| id.as_str() == wanted || id.name() == wanted).collect();
        let app = match named.as_slice() {
            [app] => Ok(*app),
            [] => Err("no app of that name has a filter; check the spelling"),
            _ => Err("several apps have that name; write namespace/name"),
        };
        let app = app.map_err(invalid)?;
        let Records { ledger, tree, .. } = Records::read(self.server, app).await?;
        let line = |Line { keys, visits, root_mean_square, period }| PeriodsLine {
            keys,
            visits,
            root_mean_square_ms: millis(root_mean_square),
            period_ms: millis(period),
            is_sparse: visits < MIN_VISITS,
        };
        Ok(Periods {
            app: app.to_string(),
            time_zone: settings.time_zone.clone(),
            open_visits: ledger.open_visits() as u64,
            lines: tree.lines(&settings.identity_cache).into_iter().map(line).collect(),
        })
    }
}
