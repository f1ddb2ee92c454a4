//! Who gets a ticket, and when one is good.

use std::sync::LazyLock;

use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppSettings, CasSettings, RealmSettings};

use crate::stored::{Issued, Proxy};
use crate::{Kind, Refusal, Service};

pub const MAX_PROXIES: usize = 5;
const MAX_CALLBACK_BYTES: usize = 512;

/// An app that speaks CAS.
#[derive(Clone, Copy)]
pub struct App<'a> {
    pub id: &'a AppId,
    pub settings: &'a AppSettings,
    pub cas: &'a CasSettings,
}

/// What a validation asks of a ticket.
pub struct Demand {
    pub service: Service,
    pub renew: bool,
    pub takes_proxy_tickets: bool,
}

impl<'a> App<'a> {
    /// Each origin has one owner, so there is no order of matching and no catch-all.
    pub fn serving(realm: &'a RealmSettings, service: &Service) -> Result<Self, Refusal> {
        Self::all(realm).find(|app| service.is_on(&app.settings.url)).ok_or(Refusal::UnknownService)
    }

    pub fn named(realm: &'a RealmSettings, id: &str) -> Option<Self> {
        realm.apps.get_key_value(id).and_then(Self::new)
    }

    /// An app that offers the portal a summary, and the one service for which the portal gets tickets. If the app does
    /// not speak CAS, its filter takes them.
    pub fn summarising(realm: &'a RealmSettings, id: &str) -> Result<(Self, Service), Refusal> {
        static UNSET: LazyLock<CasSettings> = LazyLock::new(CasSettings::default);
        let (id, settings) = realm.apps.get_key_value(id).ok_or(Refusal::UnknownService)?;
        let service = Service::parse(&settings.summary_service().ok_or(Refusal::UnknownService)?)?;
        Ok((Self { id, settings, cas: settings.cas.as_ref().unwrap_or(&UNSET) }, service))
    }

    /// Every app of a chain must be listed, so that none can reach a back end by way of another.
    pub fn check_proxies(&self, chain: &[Proxy]) -> Result<(), Refusal> {
        if chain.is_empty() && self.cas.proxy_only {
            return Err(Refusal::ProxyOnly);
        }
        match chain.iter().find(|proxy| !self.lists(&proxy.app)) {
            Some(proxy) => Err(Refusal::ProxyNotListed { proxy: proxy.app.clone(), target: self.id.to_string() }),
            None => Ok(()),
        }
    }

    /// Where this app may be sent a proxy-granting ticket, as the next link of `chain`.
    pub fn callback(&self, realm: &RealmSettings, chain: &[Proxy], text: &str) -> Result<Service, Refusal> {
        if !App::all(realm).any(|target| target.lists(self.id.as_str())) {
            return Err(Refusal::NoProxy(self.id.to_string()));
        }
        if chain.len() >= MAX_PROXIES {
            return Err(Refusal::LongChain);
        }
        let is_registered = |callback: &Service| match self.cas.proxy_callbacks.as_slice() {
            [] => callback.is_on(&self.settings.url),
            listed => listed.iter().any(|url| callback.is_on(url) && callback.url().path() == url.path()),
        };
        let is_fit = |callback: &Service| text.len() <= MAX_CALLBACK_BYTES && callback.url().scheme() == "https";
        Service::parse(text).ok().filter(is_fit).filter(is_registered).ok_or(Refusal::ForeignCallback)
    }

    fn lists(&self, proxy: &str) -> bool {
        self.cas.allowed_proxies.iter().any(|listed| listed.as_str() == proxy)
    }

    fn all(realm: &'a RealmSettings) -> impl Iterator<Item = Self> {
        realm.apps.iter().filter_map(Self::new)
    }

    fn new((id, settings): (&'a AppId, &'a AppSettings)) -> Option<Self> {
        Some(Self { id, settings, cas: settings.cas.as_ref()? })
    }
}

impl Demand {
    /// The ticket's app, by the settings of this moment. Whether the sign-on still stands is for the caller to ask.
    pub fn check<'a>(&self, realm: &'a RealmSettings, kind: Kind, issued: &Issued) -> Result<App<'a>, Refusal> {
        if kind == Kind::Proxy && !self.takes_proxy_tickets {
            return Err(Refusal::ProxyTicket);
        }
        if issued.service != self.service.digest() {
            return Err(Refusal::WrongService);
        }
        if self.renew && !issued.is_new_login {
            return Err(Refusal::NotRenewed);
        }
        if issued.is_for_summary() {
            let (app, service) = App::summarising(realm, &issued.app)?;
            return if service.digest() == self.service.digest() { Ok(app) } else { Err(Refusal::UnknownService) };
        }
        let app = App::named(realm, &issued.app).filter(|app| self.service.is_on(&app.settings.url));
        let app = app.ok_or(Refusal::UnknownService)?;
        app.check_proxies(&issued.proxies).map(|()| app)
    }
}
