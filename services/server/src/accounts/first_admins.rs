//! Putting the first admins of the settings into their stores.

use std::time::Duration;

use rollcall_protocol::accounts::BuiltInSettings;
use rollcall_protocol::settings::StoreSource;
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind};

use crate::audit::Verdict;
use crate::realm::Realm;
use crate::rules::Cause;
use crate::server::{Failure, Server};

const RETRY_AFTER: Duration = Duration::from_secs(1);

/// Looks again when the settings change, and when the store is replaced.
pub(super) async fn apply_as_they_come(server: &Server) {
    let (mut progress, mut applied) = (server.view.watch_progress(), None);
    loop {
        let (realm, epoch) = (server.realm(), progress.borrow_and_update().position.epoch);
        let now = Some((realm.generation(), epoch));
        if applied != now {
            if let Err(Failure::Unavailable(cause)) = apply(server, &realm).await {
                tracing::warn!(cause, "the first admin could not be written; retrying");
                tokio::time::sleep(RETRY_AFTER).await;
                continue;
            }
            applied = now;
        }
        if progress.changed().await.is_err() {
            return;
        }
    }
}

async fn apply(server: &Server, realm: &Realm) -> Result<(), Failure> {
    for settings in &realm.settings().stores {
        let StoreSource::BuiltIn(BuiltInSettings { first_admin: Some(admin) }) = &settings.source else { continue };
        let Some(store) = realm.accounts.built_in(&settings.name) else { continue };
        let applied = store.apply_first_admin(admin, clock::now()).await;
        let Some(id) = applied.map_err(|why| Failure::Unavailable(why.to_string()))? else { continue };
        let (user, subject) = (admin.username.clone(), store.records.subject(&id));
        server.audit(Event {
            user,
            subject: subject.clone(),
            ..Verdict::SUCCESS.event(Kind::Admin, "users.first-admin")
        });
        if server.view.read(|table| table.ids_of(&subject).next().is_some()) {
            server.end_user(&subject, None, Cause::PasswordChanged).await?;
        }
    }
    Ok(())
}
