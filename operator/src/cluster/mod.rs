//! Every call to the Kubernetes API. Objects are JSON, and each failure says what was being done.

pub mod cache;
pub mod kinds;
pub mod written;

use std::time::Duration;

use kube::api::{DeleteParams, DynamicObject, ListParams, Patch, PatchParams, PostParams, Preconditions};
use kube::{Api, Client};
use serde_json::{Value, json};

use self::kinds::Kind;
use crate::fault::Fault;
use crate::json::{Fields, without_nulls};
use crate::names::MANAGER;

const CALL_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Cluster(pub Client);

/// The objects of one kind in one namespace.
pub struct Objects {
    api: Api<DynamicObject>,
    kind: Kind,
    namespace: String,
}

impl Cluster {
    /// With an empty namespace: those of the whole cluster.
    pub fn objects(&self, kind: Kind, namespace: &str) -> Objects {
        let api = match namespace {
            "" => Api::all_with(self.0.clone(), &kind.resource()),
            _ => Api::namespaced_with(self.0.clone(), namespace, &kind.resource()),
        };
        Objects { api, kind, namespace: namespace.to_owned() }
    }
}

impl Objects {
    pub fn into_api(self) -> Api<DynamicObject> {
        self.api
    }

    pub async fn get(&self, name: &str) -> Result<Option<Value>, Fault> {
        match self.call("read", name, self.api.get(name)).await {
            Err(fault) if fault.reason == "NotFound" => Ok(None),
            outcome => outcome.map(|object| Some(json!(object))),
        }
    }

    pub async fn list(&self, selection: ListParams) -> Result<Vec<Value>, Fault> {
        Ok(self.call("list", "*", self.api.list(&selection)).await?.iter().map(|object| json!(object)).collect())
    }

    /// Takes over every field that `object` sets, and drops those that it set before and no longer does.
    pub async fn apply(&self, object: Value) -> Result<Value, Fault> {
        self.apply_with(object, PatchParams::apply(MANAGER).force()).await
    }

    /// Asks whether `apply` would be accepted.
    pub async fn rehearse(&self, object: Value) -> Result<Value, Fault> {
        self.apply_with(object, PatchParams::apply(MANAGER).force().dry_run()).await
    }

    async fn apply_with(&self, object: Value, how: PatchParams) -> Result<Value, Fault> {
        let name = object.name().to_owned();
        let patch = Patch::Apply(self.typed(object));
        Ok(json!(self.call("write", &name, self.api.patch(&name, &how, &patch)).await?))
    }

    /// Writes `object` only if `seen` is still what the cluster holds, so that two operators cannot undo each other.
    pub async fn replace(&self, mut object: Value, seen: Option<&Value>) -> Result<(), Fault> {
        let name = object.name().to_owned();
        *object.slot("/metadata/resourceVersion") = json!(seen.map(|seen| seen.text("/metadata/resourceVersion")));
        let object =
            serde_json::from_value(self.typed(object)).map_err(|_| Fault::new("Refused", "malformed metadata"))?;
        let how = PostParams { field_manager: Some(MANAGER.to_owned()), ..PostParams::default() };
        match seen {
            Some(_) => self.call("write", &name, self.api.replace(&name, &how, &object)).await.map(drop),
            None => self.call("create", &name, self.api.create(&how, &object)).await.map(drop),
        }
    }

    pub async fn merge(&self, name: &str, change: Value) -> Result<(), Fault> {
        let how = PatchParams { field_manager: Some(MANAGER.to_owned()), ..PatchParams::default() };
        self.call("change", name, self.api.patch(name, &how, &Patch::Merge(change))).await.map(drop)
    }

    /// Fails unless `seen` is still what the cluster holds.
    pub async fn set_status(&self, seen: &Value, status: Value) -> Result<(), Fault> {
        let version = seen.text("/metadata/resourceVersion");
        let change = Patch::Merge(json!({"metadata": {"resourceVersion": version}, "status": status}));
        let how = PatchParams::default();
        self.call("report on", seen.name(), self.api.patch_status(seen.name(), &how, &change)).await.map(drop)
    }

    /// Deletes the object only if it is still at `version`.
    pub async fn delete(&self, name: &str, version: &str) -> Result<(), Fault> {
        let unchanged = Preconditions { resource_version: Some(version.to_owned()), uid: None };
        match self
            .call("delete", name, self.api.delete(name, &DeleteParams::background().preconditions(unchanged)))
            .await
        {
            Err(fault) if fault.reason != "NotFound" => Err(fault),
            _ => Ok(()),
        }
    }

    fn typed(&self, mut object: Value) -> Value {
        *object.slot("/apiVersion") = self.kind.api_version.into();
        *object.slot("/kind") = self.kind.name.into();
        without_nulls(object)
    }

    async fn call<T>(&self, verb: &str, name: &str, call: impl Future<Output = kube::Result<T>>) -> Result<T, Fault> {
        let explain = |why: &str| format!("cannot {verb} {} {}/{name}: {why}", self.kind.name, self.namespace);
        match tokio::time::timeout(CALL_TIMEOUT, call).await {
            Ok(Ok(answer)) => Ok(answer),
            Ok(Err(kube::Error::Api(status))) => Err(match status.code {
                403 => Fault::new("Forbidden", explain(&status.message)),
                404 => Fault::new("NotFound", explain(status.message.trim())),
                401 | 409 | 429 | 503 | 504 => Fault::transient(explain(&status.message)),
                _ => Fault::new("Refused", explain(&status.message)),
            }),
            Ok(Err(error)) => Err(Fault::transient(explain(&rollcall_runtime::describe(&error)))),
            Err(_) => Err(Fault::transient(explain("the API server did not answer"))),
        }
    }
}
