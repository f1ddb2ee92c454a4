//! Sorts the cluster's workloads, pods and Services once for each pass, so that no app has to search its namespace.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::bypass::Service;
use super::checks::Users;
use super::workloads::Workload;
use crate::json::Fields;
use crate::pods::Pod;

#[derive(Default)]
pub struct Index<'a> {
    /// By namespace and app.
    workloads: HashMap<(&'a str, &'a str), Vec<&'a Workload>>,
    /// The same. A pod is under every app that it may have to do with.
    pods: HashMap<(&'a str, &'a str), Vec<&'a Arc<Pod>>>,
    /// By namespace and one of the labels that they select, with its value.
    services: HashMap<[&'a str; 3], Vec<&'a Arc<Service>>>,
}

impl<'a> Index<'a> {
    pub fn of(workloads: &'a [Arc<Workload>], pods: &'a [Arc<Pod>], services: &'a [Arc<Service>]) -> Self {
        let (mut index, mut app_of_owner) = (Self::default(), HashMap::new());
        for workload in workloads {
            let (namespace, app) = (workload.identity.namespace(), workload.protection.app.as_str());
            index.workloads.entry((namespace, app)).or_default().push(workload);
            app_of_owner.insert([namespace, workload.kind.name, workload.identity.name()], app);
        }
        for pod in pods {
            let namespace = pod.namespace.as_str();
            let owners = app_of_owner.get(&[namespace, pod.owner.0.as_str(), pod.owner.1.as_str()]).copied();
            let own = pod.protection.as_ref().map(|its| its.app.as_str());
            for app in BTreeSet::from_iter([owners, own, pod.gateway_for.as_deref()].into_iter().flatten()) {
                index.pods.entry((namespace, app)).or_default().push(pod);
            }
        }
        for service in services {
            if let Some((label, value)) = service.selector.first_key_value() {
                let key = [&service.namespace, label, value].map(String::as_str);
                index.services.entry(key).or_default().push(service);
            }
        }
        index
    }

    pub fn users(&self, namespace: &'a str, app: &'a str) -> Users<'a> {
        let workloads = self.workloads.get(&(namespace, app)).into_iter().flatten().copied();
        Users::of(app, workloads, self.pods(namespace, app).map(Arc::as_ref))
    }

    pub fn pods(&self, namespace: &'a str, app: &'a str) -> impl Iterator<Item = &'a Arc<Pod>> {
        self.pods.get(&(namespace, app)).into_iter().flatten().copied()
    }

    /// Among them are all that select one of these pods, as far as it has a filter. In order of name.
    pub fn services(&self, pods: &[&'a Pod]) -> Vec<Arc<Service>> {
        let mut found = BTreeMap::new();
        for &pod in pods {
            for (label, value) in pod.ports.iter().flat_map(|ports| &ports.labels) {
                let selecting = self.services.get(&[&pod.namespace, label, value].map(String::as_str));
                found.extend(selecting.into_iter().flatten().map(|&service| (&service.name, service)));
            }
        }
        found.into_values().cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;
    use crate::cluster::kinds;
    use crate::pods::Ports;
    use crate::protection::{APP, Protection};

    /// So few that namespaces, names and labels often meet.
    const WORD: &str = "[ab]";

    fn labels() -> impl Strategy<Value = BTreeMap<String, String>> {
        prop::collection::btree_map(WORD, WORD, 1..3)
    }

    fn workloads() -> impl Strategy<Value = Vec<Arc<Workload>>> {
        let workload = |((namespace, name), app): ((String, String), String)| {
            let metadata = json!({"namespace": namespace, "name": name, "annotations": {APP: app}});
            Arc::new(Workload::summarize(kinds::DEPLOYMENT, &json!({"metadata": metadata})).unwrap())
        };
        prop::collection::btree_map((WORD, WORD), WORD, 0..4)
            .prop_map(move |all| all.into_iter().map(workload).collect())
    }

    prop_compose! {
        fn pod()(
            namespace in WORD,
            owner in ("Deployment|Job", WORD),
            app in prop::option::of(WORD),
            gateway_for in prop::option::of(WORD),
            labels in labels(),
        ) -> Arc<Pod> {
            let protection = app.map(|app| Protection { app, shorthand: None });
            let ports = Some(Ports { labels, ..Ports::default() });
            Arc::new(Pod { namespace, owner, protection, gateway_for, ports, ..Pod::default() })
        }
    }

    fn services() -> impl Strategy<Value = Vec<Arc<Service>>> {
        let service = |((namespace, name), selector): ((String, String), BTreeMap<String, String>)| {
            let spec = json!({"selector": selector, "ports": [{"targetPort": 80}]});
            let service = json!({"metadata": {"namespace": namespace, "name": name}, "spec": spec});
            Arc::new(Service::summarize(service).unwrap())
        };
        prop::collection::btree_map((WORD, WORD), labels(), 0..4)
            .prop_map(move |all| all.into_iter().map(service).collect())
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn it_finds_what_a_search_of_the_namespace_finds(
            workloads in workloads(),
            pods in prop::collection::vec(pod(), 0..8),
            services in services(),
        ) {
            let searched = Users::of(
                "a",
                workloads.iter().map(Arc::as_ref).filter(|it| it.identity.namespace() == "b"),
                pods.iter().map(Arc::as_ref).filter(|it| it.namespace == "b"),
            );
            let index = Index::of(&workloads, &pods, &services);
            let found = index.users("b", "a");
            prop_assert_eq!(&found.workloads, &searched.workloads);
            prop_assert_eq!(&found.pods, &searched.pods);
            prop_assert_eq!(&found.gateway_pods, &searched.gateway_pods);

            let selects = |service: &Arc<Service>| {
                found.pods.iter().flat_map(|pod| &pod.ports).any(|ports| !service.ports_on(&ports.labels).is_empty())
            };
            let searched = services.iter().filter(|it| it.namespace == "b" && selects(it)).cloned();
            let indexed = index.services(&found.pods).into_iter().filter(selects);
            prop_assert_eq!(Vec::from_iter(indexed), Vec::from_iter(searched));
        }
    }
}
