//! From manifest files to compiled realms, with each problem traced back to its line.

mod files;
mod finding;
mod resources;
mod secret;

use std::collections::BTreeMap;

pub(crate) use files::{Files, Source};
pub(crate) use finding::{Finding, Place};
use resources::Resources;
use rollcall_crds::compile::{self, CompiledRealm, Problem, Reason, Secrets};
use rollcall_crds::{ProtectedApp, SsoRealm};
use rollcall_pki::saml::SamlPolicy;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::AppSettings;

/// What becomes of a Secret or a realm that is named but is not in the files.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Missing {
    Refused,
    Noted,
}

pub(crate) struct Loaded {
    pub(crate) realms: Vec<Realm>,
    /// What could not be checked.
    pub(crate) notes: Vec<Finding>,
}

pub(crate) struct Realm {
    /// With its apps.
    pub(crate) compiled: CompiledRealm,
    pub(crate) place: Place,
    pub(crate) app_places: BTreeMap<AppId, Place>,
    pub(crate) sets_pki: bool,
    pub(crate) saml: SamlPolicy,
}

pub(crate) fn load(sources: &[Source], missing: Missing) -> Result<Loaded, Vec<Finding>> {
    let resources = Resources::parse(sources);
    let (problems, notes) = (resources.problems.clone(), resources.notes.clone());
    let mut loader = Loader { resources: &resources, missing, problems, notes };
    let realms: Vec<_> = resources.realms.iter().filter_map(|(realm, place)| loader.realm(realm, place)).collect();
    for (app, place) in &resources.apps {
        if !app.id().is_some_and(|id| realms.iter().any(|realm| realm.app_places.contains_key(&id))) {
            loader.app_without_realm(app, place);
        }
    }
    let Loader { mut problems, notes, .. } = loader;
    if realms.is_empty() && notes.is_empty() && problems.is_empty() {
        let file = sources.first().map_or("-f", |source| &source.name);
        problems.push(Finding::about(file, "there is no SsoRealm or ProtectedApp here; name the files that hold them"));
    }
    if problems.is_empty() { Ok(Loaded { realms, notes }) } else { Err(problems) }
}

struct Loader<'a> {
    resources: &'a Resources,
    missing: Missing,
    problems: Vec<Finding>,
    notes: Vec<Finding>,
}

impl Loader<'_> {
    fn realm(&mut self, realm: &SsoRealm, place: &Place) -> Option<Realm> {
        let namespace = realm.metadata.namespace.as_deref().unwrap_or_default();
        let secrets = self.secrets(namespace, realm.secret_names())?;
        let mut compiled = compile::realm(realm, &secrets)
            .map_err(|problems| problems.into_iter().for_each(|problem| self.problem(namespace, place, problem)))
            .ok()?;
        let verdicts = compile::apps(&compiled.settings, self.resources.apps.iter().map(|(app, _)| app));
        compiled.settings.apps = compile::accepted(&verdicts);
        let mut app_places = BTreeMap::new();
        for (app, place) in &self.resources.apps {
            if let Some((id, verdict)) = app.id().and_then(|id| verdicts.get_key_value(&id)) {
                self.app_problems(place, verdict.clone().err().unwrap_or_default());
                if let Some(settings) = compiled.settings.apps.get_mut(id) {
                    self.read_app_secrets(app, place, settings);
                }
                app_places.insert(id.clone(), place.clone());
            }
        }
        let saml = compile::pki(realm, &secrets).saml;
        Some(Realm { compiled, place: place.clone(), app_places, sets_pki: realm.spec.pki.is_some(), saml })
    }

    fn read_app_secrets(&mut self, app: &ProtectedApp, place: &Place, settings: &mut AppSettings) {
        let namespace = app.metadata.namespace.as_deref().unwrap_or_default();
        let names = app.secret_refs().into_iter().map(|(_, reference)| reference.name.clone());
        let Some(secrets) = self.secrets(namespace, names) else { return };
        match compile::with_secrets(settings.clone(), app, &secrets) {
            Ok(complete) => *settings = complete,
            Err(problems) => problems.into_iter().for_each(|problem| self.problem(namespace, place, problem)),
        }
    }

    fn secrets(&mut self, namespace: &str, names: impl IntoIterator<Item = String>) -> Option<Secrets> {
        let named = names.into_iter();
        let present = named.filter_map(|name| self.resources.secret(namespace, &name).map(|place| (name, place)));
        let read: Result<_, Finding> = present.map(|(name, place)| Ok((name, secret::data(place)?))).collect();
        read.map_err(|finding| self.problems.push(finding)).ok()
    }

    fn problem(&mut self, namespace: &str, place: &Place, problem: Problem) {
        let in_secret =
            problem.in_secret.as_ref().and_then(|at| Some((self.resources.secret(namespace, &at.name)?, at)));
        let finding = match in_secret {
            Some((secret, within)) => secret::finding(secret, within, &problem.message),
            None => place.locate(problem.clone()),
        };
        if problem.reason == Reason::SecretMissing { self.absent(finding) } else { self.problems.push(finding) }
    }

    fn app_problems(&mut self, place: &Place, problems: Vec<Problem>) {
        self.problems.extend(problems.into_iter().map(|problem| place.locate(problem)));
    }

    /// Its realm is broken, or is not here.
    fn app_without_realm(&mut self, app: &ProtectedApp, place: &Place) {
        self.app_problems(place, compile::app_problems(app));
        let realms = &self.resources.realms;
        let Some(wanted) = app.realm().filter(|id| !realms.iter().any(|(realm, _)| realm.id().as_ref() == Some(id)))
        else {
            return;
        };
        let cause = format!("realm {wanted} is not in these files");
        if realms.is_empty() {
            // An app's team rarely holds the realm's manifest.
            self.notes.push(place.finding("spec.realmRef", format!("{cause}, so its allowedApps were not checked")));
        } else {
            self.absent(
                place.finding("spec.realmRef", format!("{cause}; correct its name and namespace, or add its file")),
            );
        }
    }

    fn absent(&mut self, finding: Finding) {
        // It may be the very resource that could not be read, which is reported already.
        let excused = self.missing == Missing::Noted || !self.resources.problems.is_empty();
        if excused { self.notes.push(finding) } else { self.problems.push(finding) }
    }
}
