//! The apps of one run: making them, and waiting for them.

use std::collections::BTreeMap;
use std::pin::pin;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use rollcall_cluster_tests::{Corp, SPARE, Space, eventually, expect, sample_app, workload};
use serde_json::{Value, json};

use crate::api::Cluster;

/// One node cannot hold a pod for each app. The other Deployments are scaled to zero.
const APPS_PER_POD: usize = 50;
const CREATES_AT_ONCE: usize = 4;
const PATIENCE: Duration = Duration::from_secs(180);

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A ProtectedApp with a filter, and a Deployment that names it.
    Named,
    /// A Deployment from whose annotations the operator writes the ProtectedApp.
    Shorthand,
    /// A client whose Secret the operator generates.
    Oidc,
    Cas,
}

pub struct App {
    pub kind: Kind,
    pub namespace: String,
    pub name: String,
    pub has_pod: bool,
    /// For its workload or a pod. Empty without a filter.
    pub annotations: Value,
    objects: Vec<Value>,
}

/// All share one namespace, which is the operator's worst case, but for the clients, whose Secrets need a listed one.
pub struct Fleet {
    pub space: Space,
    pub listed: Space,
    pub apps: Vec<App>,
}

impl Fleet {
    pub fn plan(corp: &Corp, size: usize) -> Self {
        let (space, listed) = (Space::create(&format!("fleet-{size}")), Space::existing(SPARE[0]));
        let app = |number| {
            let kind = [Kind::Named, Kind::Shorthand, Kind::Oidc, Kind::Named, Kind::Cas][number % 5];
            let home = if kind == Kind::Oidc { &listed } else { &space };
            App::plan(corp, kind, home, format!("app-{number}-of-{size}"), number % APPS_PER_POD == 0)
        };
        Self { apps: (0..size).map(app).collect(), space, listed }
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &App> + Clone {
        self.apps.iter().filter(move |app| app.kind == kind)
    }

    pub async fn create(&self, cluster: &Cluster) {
        let create = async |app: &App| {
            for object in &app.objects {
                cluster.create(&app.namespace, object, false).await;
            }
        };
        futures::stream::iter(&self.apps).for_each_concurrent(CREATES_AT_ONCE, create).await;
    }

    /// Returns at the first moment at which all are Ready together.
    pub async fn until_ready(&self, cluster: &Cluster) {
        let mut unready = BTreeMap::from_iter(self.apps.iter().map(|app| (app.name.clone(), Value::Null)));
        let (mut changes, give_up) = (pin!(cluster.apps()), tokio::time::Instant::now() + PATIENCE);
        while let Some(first) = unready.first_key_value() {
            let change = tokio::time::timeout_at(give_up, changes.try_next()).await;
            let change = change.unwrap_or_else(|_| panic!("{} apps are not Ready, such as {first:?}", unready.len()));
            let app = change.unwrap().unwrap();
            let (name, ready) = (app["metadata"]["name"].as_str().unwrap(), &app["status"]["conditions"][0]);
            let is_current = ready["observedGeneration"] == app["metadata"]["generation"];
            if ready["type"] == "Ready" && ready["status"] == "True" && is_current {
                unready.remove(name);
            } else {
                unready.insert(name.to_owned(), ready.clone());
            }
        }
    }

    /// Leaves the realm with no apps.
    pub fn remove(self, corp: &Corp) {
        self.listed.kubectl("delete protectedapps --all --wait=false");
        self.space.kubectl("delete deployments,protectedapps --all --wait=false --ignore-not-found");
        let left = |space: &Space, kind| Ok::<_, String>(space.try_get(kind)?["items"].as_array().unwrap().len());
        for (space, kind) in [(&self.space, "pods"), (&self.space, "protectedapps"), (&self.listed, "secrets")] {
            eventually(&format!("the {kind} are gone"), || expect(left(space, kind)?, |count| *count == 0));
        }
        corp.space.await_ready("ssorealm/corp");
    }
}

impl App {
    fn plan(corp: &Corp, kind: Kind, space: &Space, name: String, has_pod: bool) -> Self {
        let url = format!("http://{name}.localhost");
        let realm = format!("{}/corp", corp.space.name);
        let annotations = match kind {
            Kind::Named => json!({"rollcall.dev/app": name}),
            Kind::Shorthand => {
                json!({"rollcall.dev/realm": realm, "rollcall.dev/url": url, "rollcall.dev/groups": "staff"})
            }
            Kind::Oidc | Kind::Cas => json!({}),
        };
        let mut deployment = workload("Deployment", &name, sample_app(&name), None);
        deployment["metadata"]["annotations"] = annotations.clone();
        deployment["spec"]["replicas"] = u8::from(has_pod).into();
        let speaking = |protocol: &str, settings| {
            let mut app = corp.app(&name, &url);
            app["spec"].as_object_mut().unwrap().remove("filter");
            app["spec"][protocol] = settings;
            vec![app]
        };
        let secret = json!({"name": name, "key": "secret", "generate": true});
        let objects = match kind {
            Kind::Named => vec![corp.app(&name, &url), deployment],
            Kind::Shorthand => vec![deployment],
            Kind::Oidc => speaking("oidc", json!({"grantTypes": ["ClientCredentials"], "clientSecretRef": secret})),
            Kind::Cas => speaking("cas", json!({})),
        };
        Self { kind, namespace: space.name.clone(), name, has_pod, annotations, objects }
    }
}
