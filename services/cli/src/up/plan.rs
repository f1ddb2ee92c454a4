//! Decides what listens where.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use rollcall_pki::CertifiedKey;
use rollcall_pki::saml::SamlPolicy;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::RealmSettings;
use url::Url;

use super::ports::Endpoint;
use crate::manifests::{self, Finding, Missing, Place, Realm, Source};

/// The command line's say in it.
#[derive(Default)]
pub(crate) struct Layout {
    pub(super) bind: Option<IpAddr>,
    pub(super) overrides: Vec<Override>,
}

#[derive(Clone)]
pub(super) struct Override {
    /// `name` or `namespace/name`.
    name: String,
    address: SocketAddr,
}

pub(crate) struct Plan {
    pub(super) settings: RealmSettings,
    /// From the realm's `spec.tls`.
    pub(super) web_tls: Option<CertifiedKey>,
    pub(super) saml: SamlPolicy,
    pub(super) server: Front,
    pub(super) filters: BTreeMap<AppId, FilterPlan>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Front {
    pub(super) endpoint: Endpoint,
    /// Set when this process terminates TLS for that host.
    pub(super) tls_host: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct FilterPlan {
    pub(super) front: Front,
    pub(super) by_address: Option<Endpoint>,
    pub(super) upstream_port: u16,
}

impl Plan {
    pub(crate) fn new(sources: &[Source], layout: &Layout) -> Result<Self, Vec<Finding>> {
        let Realm { compiled, place, app_places, saml, .. } = only_realm(sources)?;
        let settings = compiled.settings;
        let server = layout.front(settings.id.as_str(), &settings.url);
        let mut filters = BTreeMap::new();
        let mut uses = vec![(server.endpoint, &place, "spec.url", settings.id.as_str())];
        for ((id, app), place) in settings.apps.iter().zip(app_places.values()) {
            let Some(proxy) = &app.filter else { continue };
            let front = layout.front(id.as_str(), &app.url);
            let by_address = proxy.by_address.and_then(|by| by.port).map(|port| Endpoint { port, ..front.endpoint });
            uses.push((front.endpoint, place, "spec.url", id.as_str()));
            uses.extend(by_address.map(|endpoint| (endpoint, place, "spec.filter.byAddress.port", id.as_str())));
            filters.insert(id.clone(), FilterPlan { front, by_address, upstream_port: proxy.port });
        }
        let mut problems = clashes(&uses, &filters);
        let unused = layout.overrides.iter().filter(|entry| !uses.iter().any(|(.., id)| entry.is_for(id)));
        problems.extend(unused.map(|entry| {
            Finding::about("--listen", format!("no realm or app is named {:?}; correct the name", entry.name))
        }));
        if problems.is_empty() {
            Ok(Self { settings, web_tls: compiled.web_tls, saml, server, filters })
        } else {
            Err(problems)
        }
    }

    pub(super) fn endpoints(&self) -> Vec<Endpoint> {
        let filters =
            self.filters.values().flat_map(|filter| filter.by_address.into_iter().chain([filter.front.endpoint]));
        filters.chain([self.server.endpoint]).collect()
    }
}

fn only_realm(sources: &[Source]) -> Result<Realm, Vec<Finding>> {
    let mut realms = manifests::load(sources, Missing::Refused)?.realms.into_iter();
    match (realms.next(), realms.next()) {
        (Some(realm), None) if realm.sets_pki => {
            Err(vec![realm.place.finding("spec.pki", "only the operator rotates keys; remove this for rollcall up")])
        }
        (Some(realm), None) => Ok(realm),
        (_, Some(second)) => {
            Err(vec![second.place.finding("kind", "this is a second realm; run one rollcall up for each")])
        }
        _ => Err(vec![Finding::about("-f", "the files hold no SsoRealm; add the realm's manifest")]),
    }
}

fn clashes(uses: &[(Endpoint, &Place, &str, &str)], filters: &BTreeMap<AppId, FilterPlan>) -> Vec<Finding> {
    let mut problems = Vec::new();
    for (index, (endpoint, place, field, id)) in uses.iter().enumerate() {
        let earlier = uses.iter().take(index).find(|(other, ..)| other.overlaps(*endpoint));
        let upstream = filters.iter().find(|(_, filter)| Endpoint::upstream(filter.upstream_port).overlaps(*endpoint));
        let owner = earlier.map(|(.., other)| format!("{other} listens there too"));
        if let Some(owner) =
            owner.or(upstream.map(|(app, _)| format!("it is the filter.port of {app}, where the app itself listens")))
        {
            let fix = format!("choose another port, or pass --listen {id}=IP:PORT");
            problems.push(place.finding(field, format!("port {} is taken: {owner}; {fix}", endpoint.port)));
        }
    }
    problems
}

impl Layout {
    fn front(&self, id: &str, url: &Url) -> Front {
        if let Some(Override { address, .. }) = self.overrides.iter().rfind(|entry| entry.is_for(id)) {
            return Front { endpoint: Endpoint { ip: Some(address.ip()), port: address.port() }, tls_host: None };
        }
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let ip = self.bind.or(host.parse().ok().filter(IpAddr::is_loopback));
        let endpoint = Endpoint { ip, port: url.port_or_known_default().unwrap_or_default() };
        Front { endpoint, tls_host: (url.scheme() == "https").then(|| host.to_owned()) }
    }
}

impl Override {
    fn is_for(&self, id: &str) -> bool {
        self.name == id || id.rsplit('/').next() == Some(&self.name)
    }
}

impl FromStr for Override {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('=').and_then(|(name, address)| Some((name, address.parse().ok()?)));
        let (name, address) =
            parsed.ok_or("write a realm's or an app's name and an address, such as wiki=127.0.0.1:9001")?;
        Ok(Self { name: name.to_owned(), address })
    }
}
