//! The identity stores whose users the realm keeps itself: built-in ones, and those of upstream providers.

mod first_admins;
mod own_password;
mod password;
mod refresher;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use futures::{StreamExt, TryStreamExt};
pub(crate) use own_password::section as password_section;
pub(crate) use password::link as password_link;
use rollcall_identity::{BuiltIn, Context, Records, Upstream};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::settings::{StoreSettings, StoreSource};
use rollcall_runtime::clock;

use crate::rules::Cause;
use crate::server::{Failure, Server};

#[derive(Default)]
pub(crate) struct Accounts {
    pub built_in: Vec<BuiltIn>,
    pub upstream: Vec<Upstream>,
}

pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new()
        .route(password::LINK_PATH, get(password::show_link).post(password::follow_link))
        .route(own_password::PATH, get(own_password::show).post(own_password::change))
        .merge(crate::methods::upstream::router())
}

/// Runs as long as the server does.
pub(crate) async fn keep_up(server: &Server) {
    tokio::join!(first_admins::apply_as_they_come(server), refresher::refresh_signed_on(server));
}

impl Accounts {
    pub(crate) fn new(stores: &[StoreSettings], context: &Context) -> Self {
        let mut accounts = Self::default();
        for StoreSettings { name, source, .. } in stores {
            match source {
                StoreSource::BuiltIn(_) => accounts.built_in.push(BuiltIn::new(name, context)),
                StoreSource::Oidc(settings) => accounts.upstream.push(Upstream::new(name, settings, context)),
                _ => {}
            }
        }
        accounts
    }

    pub(crate) fn built_in(&self, store: &str) -> Option<&BuiltIn> {
        self.built_in.iter().find(|each| each.records.store_name() == store)
    }

    pub(crate) fn upstream(&self, store: &str) -> Option<&Upstream> {
        self.upstream.iter().find(|each| each.records.store_name() == store)
    }

    pub(crate) fn records(&self, store: &str) -> Option<&Records> {
        self.built_in(store).map(|it| &it.records).or_else(|| self.upstream(store).map(|it| &it.records))
    }

    /// The built-in store that a subject is of, and their id there.
    pub(crate) fn home_of<'a>(&self, subject: &'a str) -> Option<(&BuiltIn, &'a str)> {
        subject.split_once(':').and_then(|(store, id)| Some((self.built_in(store)?, id)))
    }

    /// A login must not fail for this.
    pub(crate) async fn note_login(&self, subject: &str) {
        let Some((store, id)) = self.home_of(subject) else { return };
        if let Err(error) = store.note_login(id, clock::now()).await {
            tracing::warn!(%error, "the time of a login was not written down");
        }
    }
}

impl Server {
    /// Those begun at any replica.
    pub(crate) async fn end_user(&self, subject: &str, but: Option<SignOnId>, cause: Cause) -> Result<(), Failure> {
        self.view.catch_up().await?;
        let ids: Vec<_> = self.view.read(|table| table.ids_of(subject).collect());
        let ids = futures::stream::iter(ids.into_iter().filter(|id| Some(*id) != but));
        ids.map(|id| self.end(id, cause)).buffer_unordered(64).try_for_each(|_| std::future::ready(Ok(()))).await
    }
}
