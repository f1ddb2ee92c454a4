//! What all of a server's tasks share.

use std::sync::Arc;
use std::time::Duration;

use rollcall_bundle::ServerBundle;
use rollcall_identity::Context;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::stored;
use rollcall_runtime::clock;
use rollcall_store::{Revision, Store};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::audit::history::History;
use crate::realm::Realm;
use crate::telemetry::Instruments;
use crate::telemetry::store::Measured;
use crate::throttle::Throttle;
use crate::turns::Turns;
use crate::view::View;
use crate::writer::{Writer, WriterTask};
use crate::{Attestor, Error, Registrar};

const SETTINGS_WAIT: Duration = Duration::from_secs(2);
/// For each address.
const STRANGERS_REQUESTS_AT_ONCE: usize = 2;

pub(crate) struct Server {
    pub store: Arc<dyn Store>,
    pub writer: Writer,
    pub view: View,
    pub cas: crate::cas::Issuance,
    pub provisioner: crate::provisioning::Provisioner,
    pub throttle: Throttle,
    pub learning: crate::learning::Learning,
    pub oidc: crate::oidc::Shared,
    pub attestor: Arc<dyn Attestor>,
    pub registrar: Option<Arc<dyn Registrar>>,
    /// For requests from callers who have proved nothing yet.
    pub strangers: Turns,
    /// For the portal's summaries, by user.
    pub summary_streams: Turns,
    /// For the credentials that filters present, by app, and for new personal tokens, by user.
    pub presentations: Turns,
    pub token_orders: Turns,
    /// For entries, by the realm that they come from.
    pub entries: Turns,
    pub stop: CancellationToken,
    pub instruments: Instruments,
    pub history: History,
    pub dry_runs: rollcall_telemetry::policy::DryRuns,
    realm: watch::Sender<Arc<Realm>>,
    identity: Context,
}

/// Why a server did not do as it was asked.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("the sign-on has ended; sign on again")]
    Ended,
    #[error("this has expired or was used before; start again")]
    Spent,
    #[error("{0}")]
    Denied(String),
    /// The cause is for the log. Callers are told only to try again.
    #[error("the realm cannot answer just now; try again")]
    Unavailable(String),
}

impl Server {
    pub(crate) fn new(
        bundle: Arc<ServerBundle>,
        store: Arc<dyn Store>,
        attestor: Arc<dyn Attestor>,
        registrar: Option<Arc<dyn Registrar>>,
        stop: CancellationToken,
    ) -> Result<(Arc<Self>, WriterTask), Error> {
        let store = Arc::new(Measured::new(store, &bundle));
        let (instruments, history) = (Instruments::new(&bundle.settings.id), History::default());
        let identity = Context::new(store.clone());
        let realm = Realm::new(bundle, &identity, clock::now())?;
        instruments.expect_notices(realm.settings());
        let cas = crate::cas::Issuance::new(&realm.settings().id);
        let provisioner = crate::provisioning::Provisioner::new(&realm.settings().id);
        let view = View::default();
        let learning = crate::learning::Learning::new(&realm.settings().id);
        view.configure(realm.generation(), realm.filter_settings());
        let (writer, writes) = Writer::new(store.clone());
        let (throttle, strangers) = (Throttle::default(), Turns::new(STRANGERS_REQUESTS_AT_ONCE));
        let realm = watch::Sender::new(Arc::new(realm));
        Ok((
            Arc::new(Self {
                store,
                writer,
                view,
                cas,
                provisioner,
                throttle,
                learning,
                oidc: Default::default(),
                attestor,
                registrar,
                strangers,
                summary_streams: Turns::new(crate::web::portal::STREAMS_AT_ONCE),
                presentations: Turns::new(crate::credentials::PRESENTATIONS_AT_ONCE),
                token_orders: Turns::new(1),
                entries: Turns::new(1),
                stop,
                instruments,
                history,
                dry_runs: Default::default(),
                realm,
                identity,
            }),
            writes,
        ))
    }

    pub(crate) fn realm(&self) -> Arc<Realm> {
        self.realm.borrow().clone()
    }

    /// Waits briefly for settings that another replica already has. Older ones must not undo what newer ones decided.
    pub(crate) async fn realm_at_least(&self, generation: u64) -> Result<Arc<Realm>, Failure> {
        let mut realms = self.realm.subscribe();
        match tokio::time::timeout(SETTINGS_WAIT, realms.wait_for(|realm| realm.generation() >= generation)).await {
            Ok(Ok(realm)) => Ok(realm.clone()),
            _ => Err(Failure::Unavailable(format!("this server still lacks generation {generation} of the settings"))),
        }
    }

    pub(crate) async fn await_settings_after(&self, generation: u64) {
        let _ = self.realm.subscribe().wait_for(|realm| realm.generation() > generation).await.map(drop);
    }

    pub(crate) async fn follow_settings(&self, mut bundles: watch::Receiver<Arc<ServerBundle>>) {
        loop {
            // Rebuilding the realm also renews the server's own certificate.
            let renew_in = (self.realm().leaf_lifetime / 3).max(Duration::from_secs(1));
            let bundle = tokio::select! {
                Ok(()) = bundles.changed() => bundles.borrow_and_update().clone(),
                () = tokio::time::sleep(renew_in) => self.realm().bundle.clone(),
            };
            match Realm::new(bundle, &self.identity, clock::now()) {
                Ok(realm) => {
                    let (generation, settings) = (realm.generation(), realm.filter_settings());
                    self.instruments.expect_notices(realm.settings());
                    self.note_new_keys(&self.realm(), &realm);
                    self.realm.send_replace(Arc::new(realm));
                    self.view.configure(generation, settings);
                    tracing::debug!(generation, "settings are in force");
                }
                Err(error) => tracing::error!(%error, "the new settings cannot be used; the last good ones stay"),
            }
        }
    }

    /// A linearizable read of one stored message.
    pub(crate) async fn read<M: prost::Message + Default>(&self, key: &str) -> Result<Option<(M, Revision)>, Failure> {
        let Some(entry) = self.store.get(key).await? else { return Ok(None) };
        let message = stored::decode(&entry.value).map_err(|error| Failure::Unavailable(format!("{key}: {error}")))?;
        Ok(Some((message, entry.revision)))
    }
}

impl Failure {
    pub(crate) fn reason(&self) -> Reason {
        match self {
            Self::Ended => Reason::Ended,
            Self::Spent => Reason::Stale,
            Self::Denied(_) => Reason::Denied,
            Self::Unavailable(_) => Reason::Unavailable,
        }
    }

    /// Puts the cause of an outage in the log, where the failure leaves the server.
    pub(crate) fn logged(self) -> Self {
        if let Self::Unavailable(cause) = &self {
            tracing::warn!(cause, "a request could not be served");
        }
        self
    }
}

impl From<rollcall_store::Error> for Failure {
    fn from(error: rollcall_store::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

impl From<rollcall_identity::Error> for Failure {
    fn from(error: rollcall_identity::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}
