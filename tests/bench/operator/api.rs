//! The API server, without kubectl, which would cost more than what is measured.

use futures::{Stream, TryStreamExt};
use kube::api::{ApiResource, DynamicObject, GroupVersionKind, PostParams};
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, Config};
use rollcall_cluster_tests::kubeconfig;
use serde_json::{Value, json};

pub struct Cluster(Client);

impl Cluster {
    pub async fn connect() -> Self {
        let file = Kubeconfig::read_from(kubeconfig()).unwrap();
        Self(Config::from_custom_kubeconfig(file, &KubeConfigOptions::default()).await.unwrap().try_into().unwrap())
    }

    /// Gives the object as it was admitted.
    pub async fn create(&self, namespace: &str, object: &Value, dry_run: bool) -> Value {
        let object: DynamicObject = serde_json::from_value(object.clone()).unwrap();
        let kind = ApiResource::from_gvk(&object.types.as_ref().unwrap().try_into().unwrap());
        let objects = Api::<DynamicObject>::namespaced_with(self.0.clone(), namespace, &kind);
        json!(objects.create(&PostParams { dry_run, field_manager: None }, &object).await.unwrap())
    }

    /// Every ProtectedApp, and each again whenever it changes.
    pub fn apps(&self) -> impl Stream<Item = watcher::Result<Value>> {
        let kind = ApiResource::from_gvk(&GroupVersionKind::gvk("rollcall.dev", "v1alpha1", "ProtectedApp"));
        let all = Api::<DynamicObject>::all_with(self.0.clone(), &kind);
        watcher(all, watcher::Config::default()).applied_objects().map_ok(|app| json!(app))
    }
}
