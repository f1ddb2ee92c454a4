//! Reads the Secrets that apps name from their own namespaces, and creates those that are to be generated.

use std::collections::BTreeMap;

use futures::StreamExt;
use rollcall_crds::compile::{self, Secrets};
use rollcall_crds::{ClientSecretRef, ProtectedApp};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::RealmSettings;
use serde_json::{Value, json};

use super::owned::Owned;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::secrets::Files;

const READS_AT_ONCE: usize = 16;

/// For each app that names a Secret: what there is of it, or why it cannot be read.
pub type ClientSecrets = BTreeMap<AppId, Result<Secrets, Fault>>;

/// Only for apps that the realm accepts. A failure that may pass fails the whole pass, so that it closes no app.
pub async fn read(owned: &Owned<'_>, realm: &RealmSettings, apps: &[ProtectedApp]) -> Result<ClientSecrets, Fault> {
    let (verdicts, mut reads) = (compile::apps(realm, apps), Vec::new());
    for (app, id) in apps.iter().filter_map(|app| Some((app, app.id()?))) {
        if verdicts.get(&id).is_some_and(Result::is_ok) && !app.secret_refs().is_empty() {
            reads.push(async move { (id, read_all(owned, app).await) });
        }
    }
    let all: ClientSecrets = futures::stream::iter(reads).buffer_unordered(READS_AT_ONCE).collect().await;
    match all.values().filter_map(|outcome| outcome.as_ref().err()).find(|fault| fault.is_transient()) {
        Some(transient) => Err(transient.clone()),
        None => Ok(all),
    }
}

async fn read_all(owned: &Owned<'_>, app: &ProtectedApp) -> Result<Secrets, Fault> {
    let mut secrets = Secrets::new();
    for (field, reference) in app.secret_refs() {
        secrets.extend(read_one(owned, app, field, reference).await?);
    }
    Ok(secrets)
}

async fn read_one(
    owned: &Owned<'_>,
    app: &ProtectedApp,
    field: &str,
    reference: &ClientSecretRef,
) -> Result<Secrets, Fault> {
    let (name, namespace) = (&reference.name, app.metadata.namespace.as_deref().unwrap_or_default());
    if !owned.frame.options.namespaces.iter().any(|listed| listed == namespace) {
        let fix = format!("add {namespace} to the Helm chart's `namespaces`");
        let message = format!("{field}: the operator has no right to read Secret {name}; {fix}");
        return Err(Fault::new("NamespaceNotListed", message));
    }
    let secrets = owned.cluster.objects(kinds::SECRET, namespace);
    let is_refusal = |fault: &Fault| fault.reason == "Forbidden";
    let found =
        secrets.get(name).await.map_err(|it| if is_refusal(&it) { it } else { Fault::transient(it.message) })?;
    let found = match found {
        None if reference.generate => {
            let secret = generated(app, reference);
            secrets.replace(secret.clone(), None).await?;
            Some(secret)
        }
        found => found,
    };
    Ok(found.iter().map(|secret| (name.clone(), Files::of(secret).0)).collect())
}

fn generated(app: &ProtectedApp, ClientSecretRef { name, key, .. }: &ClientSecretRef) -> Value {
    let owner = kinds::APP.owner_reference(&json!(app));
    let files = Files::default().with(key, &crypto::hex(&crypto::random::<32>()));
    files.into_secret(json!({"name": name, "namespace": app.metadata.namespace, "ownerReferences": [owner]}))
}
