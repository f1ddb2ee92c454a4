//! Which apps a realm accepts: who may claim which host, and who had it first.

use std::collections::BTreeMap;

use rollcall_protocol::ids::AppId;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{AppSettings, RealmSettings};
use url::Url;

use super::app;
use super::oidc::ClientIds;
use super::problem::{Problem, Problems, Reason};
use super::saml::EntityIds;
use crate::ProtectedApp;

pub type Verdict = Result<AppSettings, Vec<Problem>>;

/// A verdict for each app that names this realm. Apps without a creation time count as older the earlier they come.
pub fn apps<'a>(realm: &RealmSettings, apps: impl IntoIterator<Item = &'a ProtectedApp>) -> BTreeMap<AppId, Verdict> {
    let ours = apps.into_iter().filter(|app| app.realm().as_ref() == Some(&realm.id));
    let mut ours: Vec<_> = ours.filter_map(|app| Some((app.id()?, app))).collect();
    ours.sort_by_cached_key(|(id, app)| app.metadata.creation_timestamp.clone().map(|created| (created, id.clone())));

    let mut client_ids = ClientIds::default();
    let mut owners = Owners::default();
    owners.record(&realm.url, realm.id.namespace(), "the realm itself".to_owned());
    let mut entity_ids = EntityIds::default();
    let labels = super::policy::labels_read_by(&realm.policy);
    let judge = |(id, app): (AppId, &ProtectedApp)| {
        let mut problems = Problems::default();
        let url = app::url(&mut problems, &app.spec);
        // An app keeps its host through a mistake elsewhere in its spec, or a rival could move in meanwhile.
        if let Some(url) = &url
            && is_allowed(&mut problems, realm, &id, url)
        {
            owners.claim(&mut problems, &id, url);
            if problems.is_empty() {
                entity_ids.claim(&mut problems, &id, app, url);
            }
            client_ids.claim(&mut problems, &id, app.spec.oidc.as_ref());
        }
        let mut settings = app::settings(&mut problems, app, url, &realm.stores);
        if let Some(settings) = &mut settings {
            super::policy::keep_labels(&mut settings.policy, app, &labels);
            super::methods::check_demands(&mut problems, settings, &realm.methods);
        }
        (id, problems.finish(settings))
    };
    ours.into_iter().map(judge).collect()
}

/// The value for [`RealmSettings::apps`].
pub fn accepted(verdicts: &BTreeMap<AppId, Verdict>) -> BTreeMap<AppId, AppSettings> {
    verdicts.iter().filter_map(|(id, verdict)| Some((id.clone(), verdict.clone().ok()?))).collect()
}

fn is_allowed(problems: &mut Problems, realm: &RealmSettings, id: &AppId, url: &Url) -> bool {
    let (namespace, host) = (id.namespace(), url.host_str().unwrap_or_default());
    let entries =
        realm.allowed_apps.iter().filter(|entry| entry.namespaces.iter().any(|name| name == "*" || name == namespace));
    let patterns: Vec<_> = entries.flat_map(|entry| &entry.hosts).collect();
    let covers =
        |pattern: &&String| pattern.strip_prefix('*').map_or(*pattern == host, |suffix| host.ends_with(suffix));
    if patterns.iter().any(covers) {
        return true;
    }
    let (reason, field, cause) = match patterns.as_slice() {
        [] => (Reason::NamespaceNotAllowed, "spec.realmRef", format!("takes no apps from namespace {namespace}")),
        _ => (Reason::HostNotAllowed, "spec.url", format!("does not give host {host} to namespace {namespace}")),
    };
    let fix = format!("add {{namespaces: [{namespace}], hosts: [\"{host}\"]}} to its spec.allowedApps");
    problems.add(reason, field, format!("realm {} {cause}; {fix}", realm.id));
    false
}

#[derive(Default)]
pub(super) struct Owners(BTreeMap<String, Vec<Owner>>);

struct Owner {
    url: Url,
    namespace: String,
    description: String,
}

impl Owners {
    pub(super) fn record(&mut self, url: &Url, namespace: &str, description: String) {
        let owner = Owner { url: url.clone(), namespace: namespace.to_owned(), description };
        self.0.entry(url.host_str().unwrap_or_default().to_owned()).or_default().push(owner);
    }

    pub(super) fn claim(&mut self, problems: &mut Problems, id: &AppId, url: &Url) {
        let host = url.host_str().unwrap_or_default();
        match self.0.get(host).into_iter().flatten().find(|owner| !owner.can_share_with(id, url)) {
            Some(Owner { description, .. }) => {
                let message = format!("host {host} belongs to {description}; give this app a host of its own");
                problems.add(Reason::HostTaken, "spec.url", message);
            }
            None => self.record(url, id.namespace(), format!("the older app {id}")),
        }
    }
}

impl Owner {
    /// Browsers send a host's cookies to all of its ports, so two web apps share one only on a developer's machine.
    fn can_share_with(&self, id: &AppId, url: &Url) -> bool {
        let has_no_cookies = [url, &self.url].iter().any(|url| url.scheme() == "tcp");
        url.port_or_known_default() != self.url.port_or_known_default()
            && (url.host_str().is_some_and(is_loopback_host) || (has_no_cookies && id.namespace() == self.namespace))
    }
}
