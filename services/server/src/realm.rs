//! One generation of the realm's settings, made ready for use.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rollcall_bundle::ServerBundle;
use rollcall_delegation::OwnKeys;
use rollcall_identity::{Context, Directory, User};
use rollcall_pki::users::UserTrust;
use rollcall_pki::{Error, Leaf, Trust, Usage, Validity, certificates_from_pem, tls};
use rollcall_protocol::cookies::CookieJar;
use rollcall_protocol::crypto::Key;
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::methods::MethodKind;
use rollcall_protocol::settings::{AppSettings, FilterSettings, RealmSettings};
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::signing::SigningKey;
use rollcall_protocol::stored::{OneTime, SignOn};
use rollcall_protocol::time::Timestamp;
use rustls::ServerConfig;

use crate::rules;

const DEFAULT_LEAF_LIFETIME: Duration = Duration::from_secs(24 * 3600);

pub(crate) struct Realm {
    pub bundle: Arc<ServerBundle>,
    pub judges: BTreeMap<AppId, rollcall_policy::Judge>,
    /// The apps that admit by address, so that a check-in need not look at the others.
    pub address_apps: Vec<AppId>,
    pub directory: Directory,
    pub accounts: crate::accounts::Accounts,
    pub user_trust: UserTrust,
    /// `None` when entry across realms is switched off.
    pub across_keys: Option<OwnKeys>,
    pub signing_key: SigningKey,
    pub trust: Trust,
    /// Of this server's certificate, and of those that it issues to filters.
    pub leaf_lifetime: Duration,
    pub cookies: CookieJar,
    pub oidc: crate::oidc::Provider,
    pub control_tls: Arc<ServerConfig>,
    pub web_tls: Option<Arc<ServerConfig>>,
    control_validity: Validity,
}

impl Realm {
    pub(crate) fn new(bundle: Arc<ServerBundle>, identity: &Context, now: Timestamp) -> Result<Self, Error> {
        let keys = &bundle.keys;
        let (trust, leaf_lifetime) = (keys.trust()?, bundle.leaf_lifetime.unwrap_or(DEFAULT_LEAF_LIFETIME));
        let own = Leaf::new("server", bundle.control_names.clone(), Usage::Server, leaf_lifetime);
        let own = keys.authority.issue(&own, now)?;
        let control_tls = tls::control_server(&own, &trust.authorities_pem)?;
        let user_trust = UserTrust::new(&bundle.settings.user_certificates, &keys.user_authority)?;
        let asks = bundle.settings.methods.iter().any(|method| method.kind == MethodKind::Certificate);
        let web_tls =
            bundle.web_tls.as_ref().map(|own| if asks { user_trust.asking_server(own) } else { tls::server(own) });
        let web_tls = web_tls.transpose()?.map(Arc::new);
        let across = bundle.settings.across_realms.as_ref();
        let across_keys = across.map(|across| OwnKeys::derive(across, &keys.durable(), &keys.sealing)).transpose();
        let by_address = |app: &AppSettings| app.filter.as_ref().is_some_and(|filter| filter.by_address.is_some());
        let address_apps = bundle.settings.apps.iter().filter(|(_, app)| by_address(app));
        Ok(Self {
            address_apps: address_apps.map(|(id, _)| id.clone()).collect(),
            judges: crate::access::judges(&bundle.settings),
            directory: Directory::new(&bundle.settings.stores, identity),
            accounts: crate::accounts::Accounts::new(&bundle.settings.stores, identity),
            user_trust,
            across_keys: across_keys.map_err(|error| Error::Malformed(error.to_string()))?,
            signing_key: keys.signing_key()?,
            cookies: CookieJar::new(&bundle.settings.url),
            oidc: crate::oidc::Provider::new(&bundle)?,
            control_tls: Arc::new(control_tls),
            control_validity: Validity::of_pem(&own.certificate_pem)?,
            web_tls,
            trust,
            leaf_lifetime,
            bundle,
        })
    }

    pub(crate) fn settings(&self) -> &RealmSettings {
        &self.bundle.settings
    }

    pub(crate) fn name(&self) -> &str {
        &self.settings().display_name
    }

    pub(crate) fn generation(&self) -> u64 {
        self.bundle.generation
    }

    pub(crate) fn keys(&self) -> &KeyRing {
        &self.bundle.keys.sealing
    }

    /// The certificates that a server uses. Of several trusted CAs, the first to expire stands for all.
    pub(crate) fn certificates(&self) -> Vec<(&'static str, Validity)> {
        let ServerBundle { keys, web_tls, etcd, settings, .. } = &*self.bundle;
        let etcd = etcd.as_ref().and_then(|etcd| etcd.tls.as_ref());
        let held = [
            ("realm-ca", Some(keys.authority.certificate_pem())),
            ("user-ca", Some(keys.user_authority.certificate_pem())),
            ("saml", keys.saml.as_ref().map(|saml| saml.signing.certificate_pem.as_str())),
            ("web", web_tls.as_ref().map(|web| web.certificate_pem.as_str())),
            ("etcd-client", etcd.map(|etcd| etcd.client.certificate_pem.as_str())),
        ];
        let held = held.into_iter().filter_map(|(name, pem)| Some((name, Validity::of_pem(pem?).ok()?)));
        let trusted = settings
            .user_certificates
            .trust
            .iter()
            .flat_map(|ca| certificates_from_pem(&ca.certificates_pem).unwrap_or_default());
        let trusted = trusted.filter_map(|der| Validity::of_der(&der).ok()).min_by_key(|validity| validity.not_after);
        held.chain([("server", self.control_validity)]).chain(trusted.map(|first| ("trusted-user-ca", first))).collect()
    }

    /// For each key in use, something public that changes when the key does.
    pub(crate) fn key_marks(&self) -> [(&'static str, Vec<u8>); 5] {
        let token_key = self.bundle.keys.tokens.as_ref().map(|keys| keys.public_in_use().x.clone());
        [
            ("realm-ca", self.bundle.keys.authority.certificate_pem().into()),
            ("user-ca", self.bundle.keys.user_authority.certificate_pem().into()),
            ("signing-key", self.signing_key.public()),
            ("token-key", token_key.unwrap_or_default().into()),
            ("sealing-key", self.keys().current().0.to_string().into()),
        ]
    }

    pub(crate) fn key_for(&self, purpose: &str) -> Key {
        self.keys().current().1.derive(purpose, &[])
    }

    pub(crate) fn app_keys(&self, app: &AppId) -> KeyRing {
        self.keys().derive("app", app.as_str().as_bytes())
    }

    /// The user whom a login form's name stands for.
    pub(crate) async fn user_called(&self, typed: &str) -> Option<User> {
        self.directory.find_as_typed(typed).await.ok()?
    }

    /// If the row disagrees with what this server remembers, another server may have read the user more recently.
    pub(crate) async fn user_of(&self, row: &SignOn) -> Result<Option<User>, rollcall_identity::Error> {
        if let Some(used) = &row.delegation {
            return Ok(self.foreign_user(row, used));
        }
        match self.directory.find(&row.subject).await? {
            Some(user) if row.identity_version != 0 && row.identity_version != rules::identity_version(&user, row) => {
                self.directory.find_afresh(&row.subject).await
            }
            found => Ok(found),
        }
    }

    /// An app that has a filter.
    pub(crate) fn app(&self, id: &str) -> Option<(&AppId, &AppSettings)> {
        self.settings().apps.get_key_value(id).filter(|(_, app)| app.filter.is_some())
    }

    /// It opens only in the row of this user, so whoever can write to the store cannot change whose a sign-on is.
    pub(crate) fn seal_session_key(&self, session: &Session, subject: &str) -> Vec<u8> {
        self.keys().seal(&format!("session key {} {subject}", session.id), session.expose_key())
    }

    pub(crate) fn session(&self, id: SignOnId, row: &SignOn) -> Option<Session> {
        let key = self.keys().open(&format!("session key {id} {}", row.subject), &row.sealed_key)?;
        Some(Session::new(id, Key::from_bytes(&key)?))
    }

    pub(crate) fn open_one_time(&self, purpose: &str, sealed: &str, now: Timestamp) -> Option<OneTime> {
        self.keys().open_message(purpose, sealed).filter(|opened: &OneTime| opened.expires_ms > now.0)
    }

    /// Often enough that a browser in use is never taken for idle.
    pub(crate) fn activity_interval(&self) -> Duration {
        (self.settings().sessions.browser_idle_timeout / 10).clamp(Duration::from_millis(100), Duration::from_secs(60))
    }

    /// What each app's filters are told, as the bytes that their lists' hashes cover.
    pub(crate) fn filter_settings(&self) -> BTreeMap<AppId, Arc<[u8]>> {
        let logout_visits_realm = self.settings().apps.values().any(|app| app.saml.is_some());
        let encode = |(id, app): (&AppId, &AppSettings)| {
            let settings = FilterSettings {
                realm_url: self.settings().url.clone(),
                realm_name: self.name().to_owned(),
                realm_color: self.settings().branding.color,
                summary_path: app.portal.summary_url.as_ref().map(|url| url.path().to_owned()),
                realm_policy: self.settings().policy.clone(),
                time_zone: self.settings().time_zone.clone(),
                activity_interval: self.activity_interval(),
                identity_cache: self.settings().identity_cache.clone(),
                app: app.for_filter(),
                logout_visits_realm,
                proxy_tickets: app.cas.as_ref().map(|cas| cas.proxy_tickets()).unwrap_or_default(),
                keys: self.app_keys(id),
            };
            (id.clone(), settings.encode().into())
        };
        self.settings().apps.iter().filter(|(_, app)| app.filter.is_some()).map(encode).collect()
    }
}
