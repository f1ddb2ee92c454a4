//! Writes a realm's objects, and never touches one that is not the realm's.

use kube::api::ListParams;
use rollcall_protocol::ids::RealmId;
use serde_json::Value;

use super::frame::Frame;
use crate::cluster::kinds::{self, Kind};
use crate::cluster::written::Written;
use crate::cluster::{Cluster, Objects};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{COMPONENT, REALM_NAME};
use crate::secrets::Files;

pub struct Owned<'a> {
    pub cluster: &'a Cluster,
    pub frame: &'a Frame<'a>,
    pub written: &'a Written,
}

/// A Secret as it was read, which may be not at all.
pub struct SeenSecret {
    name: String,
    object: Option<Value>,
    pub files: Files,
}

impl Owned<'_> {
    pub fn objects(&self, kind: Kind) -> Objects {
        self.cluster.objects(kind, self.frame.id.namespace())
    }

    pub async fn get(&self, kind: Kind, name: &str) -> Result<Option<Value>, Fault> {
        match self.objects(kind).get(name).await? {
            Some(other) if !belongs(&other, &self.frame.id) => Err(Fault::new(
                "NameTaken",
                format!(
                    "{} {name} exists and is not this realm's: delete it, or give the realm another name",
                    kind.name
                ),
            )),
            found => Ok(found),
        }
    }

    pub async fn list(&self, kind: Kind, component: &str) -> Result<Vec<Value>, Fault> {
        let labels = format!("{REALM_NAME}={},{COMPONENT}={component}", self.frame.id.name());
        self.objects(kind).list(ListParams::default().labels(&labels)).await
    }

    /// Returns the object as it now is. One that stands as it was last applied is only read.
    pub async fn apply(&self, kind: Kind, object: Value) -> Result<Value, Fault> {
        match self.get(kind, object.name()).await? {
            Some(seen) if self.written.stands(kind, &object, &seen) => return Ok(seen),
            Some(_) => {}
            None => self.check_realm_exists().await?,
        }
        let applied = self.objects(kind).apply(object.clone()).await?;
        self.written.record(kind, object, &applied);
        Ok(applied)
    }

    /// A slow pass can outlast its realm. A StatefulSet that it made again would leave an empty volume behind, which
    /// the next realm of that name would take for lost data.
    async fn check_realm_exists(&self) -> Result<(), Fault> {
        let realm = self.objects(kinds::REALM).get(self.frame.id.name()).await?;
        let stands = realm.is_some_and(|it| it.uid() == self.frame.owner.text("/uid") && !it.is_being_deleted());
        if stands { Ok(()) } else { Err(Fault::transient("the realm has been deleted")) }
    }

    pub async fn apply_all(&self, objects: Vec<(Kind, Value)>) -> Result<(), Fault> {
        for (kind, object) in objects {
            self.apply(kind, object).await?;
        }
        Ok(())
    }

    pub async fn delete(&self, kind: Kind, object: &Value) -> Result<(), Fault> {
        self.objects(kind).delete(object.name(), object.text("/metadata/resourceVersion")).await
    }

    pub async fn delete_if_owned(&self, kind: Kind, name: &str) -> Result<(), Fault> {
        match self.objects(kind).get(name).await? {
            Some(object) if belongs(&object, &self.frame.id) => self.delete(kind, &object).await,
            _ => Ok(()),
        }
    }

    pub async fn secret(&self, name: String) -> Result<SeenSecret, Fault> {
        let object = self.get(kinds::SECRET, &name).await?;
        Ok(SeenSecret { files: object.as_ref().map(Files::of).unwrap_or_default(), name, object })
    }

    /// A Secret that `outlives` the realm has no owner, unless the realm's deletion policy says otherwise.
    pub async fn store(&self, seen: &SeenSecret, files: Files, component: &str, outlives: bool) -> Result<(), Fault> {
        let mut metadata = self.frame.metadata(&seen.name, component);
        if outlives && !self.frame.spec.deletes_data() {
            *metadata.slot("/ownerReferences") = Value::Null;
        }
        let same_owner = |old: &Value| old.at("/metadata/ownerReferences") == metadata.at("/ownerReferences");
        if files == seen.files && seen.object.as_ref().is_some_and(same_owner) {
            return Ok(());
        }
        self.objects(kinds::SECRET).replace(files.into_secret(metadata), seen.object.as_ref()).await
    }
}

impl SeenSecret {
    /// False for one that an earlier realm of the same name left for the garbage collector.
    pub fn is_of(&self, frame: &Frame<'_>) -> bool {
        self.object.as_ref().is_some_and(|secret| secret.items("/metadata/ownerReferences").contains(&frame.owner))
    }
}

fn belongs(object: &Value, realm: &RealmId) -> bool {
    let owned = |owner: &Value| owner.text("/kind") == kinds::REALM.name && owner.text("/name") == realm.name();
    object.label(REALM_NAME) == Some(realm.name()) || object.items("/metadata/ownerReferences").iter().any(owned)
}
