//! Finding the accounts that a SCIM app no longer holds as it acknowledged them.
//!
//! They are only sent again, so a list that is empty or cut short can do no harm.

use std::collections::HashMap;
use std::time::Instant;

use futures::{StreamExt, TryStreamExt};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::ProvisioningMethod;
use rollcall_provisioning::scim::Resource;
use rollcall_provisioning::{Change, MAX_ACCOUNTS, Slot, State, send_again};
use rollcall_runtime::clock;
use tokio::time::sleep;

use super::calls::Trouble;
use super::{Endpoint, TICK};
use crate::notices::pause_after;
use crate::server::{Failure, Server};

const MAX_LISTED: usize = 2 * MAX_ACCOUNTS;
const MAX_PAGES: usize = 5_000;
const WRITES_AT_ONCE: usize = 64;

/// A change of the app's settings brings the next comparison forward, and so clears what the old ones caused.
pub(super) async fn compare_regularly(server: &Server, app: &AppId) {
    let (mut due, mut settings, mut failures) = (Instant::now(), None, 0u32);
    loop {
        let realm = server.realm();
        if let Some(endpoint) = Endpoint::of(server, &realm, app)
            && (due <= Instant::now() || settings.as_ref() != Some(endpoint.settings))
        {
            let (interval, outcome) = (endpoint.settings.reconcile_interval, compare(server, app, &endpoint).await);
            failures = if matches!(outcome, Ok(true)) { 0 } else { failures.saturating_add(1) };
            due = Instant::now() + if failures == 0 { interval } else { interval.min(pause_after(failures)) };
            settings = Some(endpoint.settings.clone());
        }
        sleep(2 * TICK).await;
    }
}

/// Whether the app gave its list.
async fn compare(server: &Server, app: &AppId, endpoint: &Endpoint<'_>) -> Result<bool, Failure> {
    let began = server.view.progress().position.revision;
    let listed = match endpoint.settings.method {
        ProvisioningMethod::Scim => list(endpoint).await.map(Some),
        ProvisioningMethod::Webhook => Ok(None),
    };
    let error = listed.as_ref().err().map(Trouble::to_string).unwrap_or_default();
    server.note_reconciliation(app, |found| found.listing_error.clone_from(&error)).await?;
    let Ok(Some(listed)) = listed else { return Ok(error.is_empty()) };

    let entries: Vec<_> = server.view.read(|table| {
        let all = table.accounts.of(app.as_str()).after(&Slot(String::new()));
        all.filter(|(_, entry)| entry.revision <= began).map(|(slot, it)| (slot.clone(), it.account.clone())).collect()
    });
    let settled = entries.iter().filter(|(_, it)| matches!(State::of(it), State::Active | State::Deactivated));
    let differing = settled.filter_map(|(slot, account)| {
        let wanted = Change::of(account)?.wanted;
        listed.get(slot).map_or(wanted.active, |held| !held.agrees_with(&wanted)).then(|| account.name.clone())
    });
    let repeat = |name: String| async move {
        server.edit_accounts(app, |all| (Vec::from_iter(send_again(all, &name, clock::now())), ())).await
    };
    let names: Vec<_> = differing.collect();
    futures::stream::iter(names).map(repeat).buffer_unordered(WRITES_AT_ONCE).try_collect::<()>().await?;
    Ok(true)
}

async fn list(endpoint: &Endpoint<'_>) -> Result<HashMap<Slot, Resource>, Trouble> {
    let (mut listed, mut start) = (HashMap::new(), 1);
    for _ in 0..MAX_PAGES {
        let page = endpoint.page(start).await?;
        let (next, before) = (page.next(start), listed.len());
        listed.extend(page.resources.into_iter().map(|resource| (Slot::of(&resource.name), resource)));
        match next {
            None => return Ok(listed),
            Some(_) if listed.len() == before => return Err(Trouble::Unusable("the app ignores startIndex")),
            Some(next) if next <= MAX_LISTED => start = next,
            Some(_) => break,
        }
    }
    Err(Trouble::Unusable("the app lists more than 100,000 users or 5,000 pages"))
}
