//! Picks realms, apps and Secrets out of manifests.

use std::collections::HashMap;
use std::sync::Arc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use rollcall_crds::{ProtectedApp, SsoRealm};
use rollcall_identity::users_file::{self, Format};
use rollcall_text::{Mistake, Node, Scalars};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::{Finding, Place, Source};
use crate::output::count;

const API_VERSION: &str = "rollcall.dev/v1alpha1";
const KINDS: [&str; 2] = ["SsoRealm", "ProtectedApp"];
const DEFAULT_NAMESPACE: &str = "default";

#[derive(Default)]
pub(super) struct Resources {
    pub(super) realms: Vec<(SsoRealm, Place)>,
    pub(super) apps: Vec<(ProtectedApp, Place)>,
    /// Not read until a realm names them.
    secrets: HashMap<Name, Place>,
    first_seen: HashMap<(String, Name), String>,
    pub(super) notes: Vec<Finding>,
    pub(super) problems: Vec<Finding>,
}

/// A namespace and a name.
type Name = (String, String);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "the fields are listed so that any other is refused")]
struct Resource<Spec> {
    api_version: IgnoredAny,
    kind: IgnoredAny,
    metadata: ObjectMeta,
    spec: Spec,
    status: Option<IgnoredAny>,
}

impl Resources {
    pub(super) fn parse(sources: &[Source]) -> Self {
        let mut resources = Self::default();
        for source in sources {
            if Format::of(&source.name).is_some_and(|format| format != Format::Yaml) {
                resources.check_users(&source.name, source);
                continue;
            }
            let file = Arc::from(source.name.as_str());
            match rollcall_text::decode(&source.bytes).and_then(|text| rollcall_text::documents(&text)).as_deref() {
                Ok([only]) if only.get("kind").is_none() && only.get("users").is_some() => {
                    resources.check_users("users.yaml", source)
                }
                Ok(documents) => documents.iter().for_each(|document| resources.add(&file, document)),
                Err(mistake) => resources.problems.push(Finding::new(&file, mistake.clone())),
            }
        }
        resources
    }

    pub(super) fn secret(&self, namespace: &str, name: &str) -> Option<&Place> {
        self.secrets.get(&(namespace.to_owned(), name.to_owned()))
    }

    fn check_users(&mut self, file_name: &str, source: &Source) {
        match users_file::parse(file_name, &source.bytes) {
            Ok(users) => {
                let note =
                    format!("a valid users file with {}; a realm reads it from a Secret", count(users.len(), "user"));
                self.notes.push(Finding::about(&source.name, note));
            }
            Err(mistakes) => {
                self.problems.extend(mistakes.into_iter().map(|mistake| Finding::new(&source.name, mistake)))
            }
        }
    }

    fn add(&mut self, file: &Arc<str>, node: &Node) {
        let text = |key| node.get(key).and_then(Node::text).unwrap_or_default();
        let (version, kind) = (text("apiVersion"), text("kind"));
        if let Some(items) = node.get("items").and_then(Node::items).filter(|_| kind.ends_with("List")) {
            return items.iter().for_each(|item| self.add(file, item));
        }
        let place = Place { file: file.clone(), node: node.clone() };
        if let Err(problem) = self.add_one(version, kind, place) {
            self.problems.push(problem);
        }
    }

    fn add_one(&mut self, version: &str, kind: &str, place: Place) -> Result<(), Finding> {
        match (version, kind) {
            (_, "") => return Err(place.finding("kind", "this is not a Kubernetes resource; add apiVersion and kind")),
            (API_VERSION, "SsoRealm") => {
                let Resource { metadata, spec, .. } = self.read(kind, &place)?;
                self.realms.push((SsoRealm { metadata, spec, status: None }, place));
            }
            (API_VERSION, "ProtectedApp") => {
                let Resource { metadata, spec, .. } = self.read(kind, &place)?;
                self.apps.push((ProtectedApp { metadata, spec, status: None }, place));
            }
            ("v1", "Secret") => {
                let name = self.claim_name(kind, &place)?;
                self.secrets.insert(name, place);
            }
            _ if KINDS.contains(&kind) => {
                return Err(
                    place.finding("apiVersion", format!("this is not the version of {kind}; write {API_VERSION}"))
                );
            }
            _ if version.starts_with("rollcall.dev/") => {
                let fix = rollcall_text::closest(kind, KINDS).unwrap_or("SsoRealm or ProtectedApp");
                return Err(place.finding("kind", format!("Rollcall has no such kind; did you mean {fix}?")));
            }
            _ => {}
        }
        Ok(())
    }

    fn read<Spec: DeserializeOwned>(&mut self, kind: &str, place: &Place) -> Result<Resource<Spec>, Finding> {
        let located = |mistake: Mistake| Finding::new(&place.file, mistake);
        let mut resource: Resource<Spec> = place.node.read(Scalars::Strict).map_err(located)?;
        resource.metadata.namespace = Some(self.claim_name(kind, place)?.0);
        Ok(resource)
    }

    fn claim_name(&mut self, kind: &str, place: &Place) -> Result<Name, Finding> {
        let text = |key| place.node.get("metadata")?.get(key)?.text().filter(|text| !text.is_empty());
        let name = text("name").ok_or_else(|| place.finding("metadata.name", "this field is required; add it"))?;
        let name = (text("namespace").unwrap_or(DEFAULT_NAMESPACE).to_owned(), name.to_owned());
        match self.first_seen.insert((kind.to_owned(), name.clone()), format!("{}:{}", place.file, place.node.line())) {
            Some(first) => {
                Err(place.finding("metadata.name", format!("this {kind} is also at {first}; keep one of the two")))
            }
            None => Ok(name),
        }
    }
}
