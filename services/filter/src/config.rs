//! The app's settings, in the form in which requests use them.

use http::HeaderValue;
use http::uri::Authority;
use rollcall_policy::{Judge, RealmRules};
use rollcall_protocol::cookies::CookieJar;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppProtocol, FilterSettings, ProxySettings};
use url::Position;

use crate::http::identity::IdentityHeaders;

pub(crate) struct Config {
    pub app: AppId,
    pub settings: FilterSettings,
    pub proxy: ProxySettings,
    pub judge: Judge,
    pub cookies: CookieJar,
    pub identity_headers: IdentityHeaders,
    /// Scheme, host and port, with no slash after them.
    pub origin: String,
    pub authority: Authority,
    pub forwarded_host: HeaderValue,
    pub forwarded_proto: HeaderValue,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unusable {
    // serde's own message may quote a key.
    #[error("this filter cannot read the app's settings; run the same release as the realm's servers")]
    Unreadable,
    #[error("the app has no spec.filter")]
    NoFilter,
    #[error("the app's URL or a header's name is not valid in HTTP: {0}")]
    Http(#[from] http::Error),
}

impl Config {
    pub(crate) fn parse(app: AppId, json: &[u8]) -> Result<Self, Unusable> {
        let settings = FilterSettings::decode(json).ok_or(Unusable::Unreadable)?;
        let proxy = settings.app.filter.clone().ok_or(Unusable::NoFilter)?;
        let url = &settings.app.url;
        let host = &url[Position::BeforeHost..Position::AfterPort];
        let realm = RealmRules::new(&settings.realm_policy, &settings.time_zone, None);
        Ok(Self {
            judge: Judge::new(&realm, &app, &settings.app),
            app,
            cookies: CookieJar::new(url),
            identity_headers: IdentityHeaders::new(&proxy.headers).map_err(http::Error::from)?,
            origin: format!("{}://{host}", url.scheme()),
            authority: host.parse().map_err(http::Error::from)?,
            forwarded_host: host.parse().map_err(http::Error::from)?,
            forwarded_proto: url.scheme().parse().map_err(http::Error::from)?,
            proxy,
            settings,
        })
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.forwarded_proto == "https" { "https" } else { "http" }
    }

    pub(crate) fn is_tcp(&self) -> bool {
        self.proxy.protocol == AppProtocol::Tcp
    }

    pub(crate) fn lists_origin(&self, origin: &HeaderValue) -> bool {
        self.proxy.allowed_origins.iter().any(|listed| origin == listed.trim_end_matches('/'))
    }
}
