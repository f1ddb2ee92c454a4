//! The calls that bring one account of an app into step, and those that list its accounts.

use http::{Method, StatusCode};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{ProvisioningMethod, ProvisioningSettings};
use rollcall_provisioning::scim::{self, Page, Resource};
use rollcall_provisioning::{Change, Receipt, webhook};
use rollcall_runtime::clock;
use serde_json::Value;
use url::Url;

use crate::outbound::{Answer, Call, CallError};
use crate::realm::Realm;
use crate::server::Server;

pub(crate) struct Endpoint<'a> {
    server: &'a Server,
    realm: &'a Realm,
    app: &'a AppId,
    pub settings: &'a ProvisioningSettings,
}

/// What comes before a colon names no user, so it can be shown to anyone.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Trouble {
    #[error("no answer: {0}")]
    Unanswered(#[from] CallError),
    #[error("status {}{}{detail}", status.as_u16(), if detail.is_empty() { "" } else { ": " })]
    Status { status: StatusCode, detail: String },
    #[error("the app has not finished")]
    Unfinished,
    #[error("an unusable answer: {0}")]
    Unusable(&'static str),
}

const NOT_SCIM: Trouble = Trouble::Unusable("it is not SCIM, or is over 256 KiB; check provisioning.scim.url");
const MAX_DETAIL_CHARACTERS: usize = 160;

impl Trouble {
    /// Otherwise other accounts would fare no better.
    pub(super) fn is_the_accounts_own(&self) -> bool {
        matches!(self, Self::Unfinished)
            || matches!(self, Self::Status { status, .. } if [400, 409, 412, 422].contains(&status.as_u16()))
    }
}

impl<'a> Endpoint<'a> {
    pub(crate) fn of(server: &'a Server, realm: &'a Realm, app: &'a AppId) -> Option<Self> {
        Some(Self { server, realm, app, settings: realm.settings().apps.get(app)?.provisioning.as_ref()? })
    }

    pub(super) async fn deliver(&self, change: &Change) -> Result<Receipt, Trouble> {
        match self.settings.method {
            ProvisioningMethod::Scim => self.write_user(change).await.map(|remote_id| Receipt { remote_id }),
            ProvisioningMethod::Webhook => self.post_webhook(change).await.map(|()| Receipt::default()),
        }
    }

    pub(crate) async fn page(&self, start: usize) -> Result<Page, Trouble> {
        self.list(scim::page(&self.settings.url, start)).await
    }

    async fn post_webhook(&self, change: &Change) -> Result<(), Trouble> {
        let key = webhook::key(self.settings.secret.expose()).ok_or(Trouble::Unusable("the signing key is unread"))?;
        let message = webhook::message(self.app, change, &key, clock::now());
        let mut call = Call::post(self.settings.url.clone(), "application/json", message.body);
        call.credentials.extend(message.headers.map(|(name, value)| (name, value.into())));
        match self.server.call(self.realm, self.app, call).await?.status {
            StatusCode::OK | StatusCode::CREATED | StatusCode::NO_CONTENT => Ok(()),
            StatusCode::ACCEPTED => Err(Trouble::Unfinished),
            status => Err(Trouble::Status { status, detail: String::new() }),
        }
    }

    /// It looks before it creates, so a repeat makes no second user. Gives the id of the resource, if there is one.
    async fn write_user(&self, change: &Change) -> Result<String, Trouble> {
        let (base, wanted) = (&self.settings.url, &change.wanted);
        let Some(Resource { id, .. }) = self.find_user(change).await? else {
            if !wanted.active {
                return Ok(String::new());
            }
            let created = self.ask(Method::POST, scim::users(base), Some(scim::creation(wanted))).await?;
            return Ok(Resource::parse(&created).ok_or(NOT_SCIM)?.id);
        };
        let address = scim::user(base, &id);
        match self.ask(Method::PATCH, address.clone(), Some(scim::patch(wanted))).await {
            // RFC 7644 §3.5.2: PATCH is optional.
            Err(Trouble::Status { status: StatusCode::METHOD_NOT_ALLOWED | StatusCode::NOT_IMPLEMENTED, .. }) => {
                let held = self.ask(Method::GET, address.clone(), None).await?;
                Resource::parse(&held).ok_or(NOT_SCIM)?;
                self.ask(Method::PUT, address, Some(scim::replacement(&held, wanted))).await.map(|_| id)
            }
            outcome => outcome.map(|_| id),
        }
    }

    async fn find_user(&self, change: &Change) -> Result<Option<Resource>, Trouble> {
        let base = &self.settings.url;
        if !change.remote_id.is_empty() {
            match self.ask(Method::GET, scim::user(base, &change.remote_id), None).await {
                Ok(held) => match Resource::parse(&held).ok_or(NOT_SCIM)? {
                    resource if resource.is_meant_by(change) => return Ok(Some(resource)),
                    _ => {}
                },
                Err(Trouble::Status { status: StatusCode::NOT_FOUND | StatusCode::GONE, .. }) => {}
                Err(trouble) => return Err(trouble),
            }
        }
        for name in [&change.former_name, &change.wanted.name].into_iter().filter(|name| !name.is_empty()) {
            if let Some(found) = self.list(scim::search(base, name)).await?.only(name).map_err(Trouble::Unusable)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    async fn list(&self, url: Url) -> Result<Page, Trouble> {
        Page::parse(&self.ask(Method::GET, url, None).await?).ok_or(NOT_SCIM)
    }

    /// Null stands for a body that is not JSON.
    async fn ask(&self, method: Method, url: Url, body: Option<Value>) -> Result<Value, Trouble> {
        let call = match body {
            Some(body) => Call::post(url, scim::CONTENT_TYPE, body.to_string()),
            None => Call::get(url),
        };
        let mut call = Call { method, ..call };
        call.headers.push(("accept", "application/scim+json, application/json"));
        call.credentials.push(("authorization", format!("Bearer {}", self.settings.secret.expose()).into()));
        let Answer { status, body } = self.server.call(self.realm, self.app, call).await?;
        let body = serde_json::from_slice(&body).unwrap_or_default();
        if status.is_success() {
            return Ok(body);
        }
        // An app may quote the token that it refuses.
        let detail = scim::detail(&body).replace(self.settings.secret.expose(), "…");
        Err(Trouble::Status { status, detail: detail.chars().take(MAX_DETAIL_CHARACTERS).collect() })
    }
}
