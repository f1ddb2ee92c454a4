//! What the front end works out once for each generation of the settings.

use std::collections::{HashMap, HashSet};

use rollcall_bundle::ServerBundle;
use rollcall_oidc::claims::Issue;
use rollcall_oidc::jose::KeySet;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppSettings, OidcSettings};
use rollcall_runtime::clock;
use url::Url;

use crate::realm::Realm;
use crate::server::Failure;

pub(crate) struct Provider {
    pub(super) issuer: String,
    /// Of every client's pages.
    pub(super) origins: HashSet<String>,
    keys: Option<KeySet>,
    by_client_id: HashMap<String, AppId>,
}

#[derive(Clone, Copy)]
pub(super) struct Client<'a> {
    pub realm: &'a Realm,
    pub app: &'a AppId,
    pub about: &'a AppSettings,
    pub settings: &'a OidcSettings,
}

impl Provider {
    pub(crate) fn new(bundle: &ServerBundle) -> Result<Self, rollcall_pki::Error> {
        let (mut origins, mut by_client_id) = (HashSet::new(), HashMap::new());
        for (id, app) in &bundle.settings.apps {
            let Some(client) = &app.oidc else { continue };
            let pages = client.redirect_uris.iter().filter_map(|uri| Url::parse(uri).ok()).chain([app.url.clone()]);
            origins.extend(pages.map(|url| url.origin().ascii_serialization()));
            by_client_id.insert(client.client_id.clone(), id.clone());
        }
        let keys = bundle.keys.tokens.as_ref().map(KeySet::new).transpose()?;
        Ok(Self { issuer: bundle.settings.url.origin().ascii_serialization(), origins, keys, by_client_id })
    }

    pub(super) fn keys(&self) -> Result<&KeySet, Failure> {
        let cause = "the realm has no token keys; the operator and the servers should be of the same release";
        self.keys.as_ref().ok_or_else(|| Failure::Unavailable(cause.into()))
    }
}

impl<'a> Client<'a> {
    pub(super) fn with_id(realm: &'a Realm, client_id: &str) -> Option<Self> {
        Self::of_app(realm, realm.oidc.by_client_id.get(client_id)?.as_str())
    }

    pub(super) fn of_app(realm: &'a Realm, app: &str) -> Option<Self> {
        let (app, about) = realm.settings().apps.get_key_value(app)?;
        Some(Self { realm, app, about, settings: about.oidc.as_ref()? })
    }

    pub(super) fn issue(self) -> Issue<'a> {
        let OidcSettings { client_id, token_lifetime, .. } = self.settings;
        Issue { issuer: &self.realm.oidc.issuer, client_id, now: clock::now(), lifetime: *token_lifetime }
    }
}
