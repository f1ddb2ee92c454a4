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
use super::recent_secrets::RecentSecrets;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::secrets::Files;

const READS_AT_ONCE: usize = 16;

/// For each app that names a Secret: what there is of it, or why it cannot be read.
pub type ClientSecrets = BTreeMap<AppId, Result<Secrets, Fault>>;

/// Only for apps that the realm accepts. A failure that may pass fails the whole pass, so that it closes no app.
pub async fn read(
    owned: &Owned<'_>,
    recent: &RecentSecrets,
    realm: &RealmSettings,
    apps: &[ProtectedApp],
) -> Result<ClientSecrets, Fault> {
    let (verdicts, mut reads) = (compile::apps(realm, apps), Vec::new());
    for (app, id) in apps.iter().filter_map(|app| Some((app, app.id()?))) {
        if verdicts.get(&id).is_some_and(Result::is_ok) && !app.secret_refs().is_empty() {
            reads.push(async move { (id, read_all(owned, recent, app).await) });
        }
    }
    let all: ClientSecrets = futures::stream::iter(reads).buffer_unordered(READS_AT_ONCE).collect().await;
    match all.values().filter_map(|outcome| outcome.as_ref().err()).find(|fault| fault.is_transient()) {
        Some(transient) => Err(transient.clone()),
        None => Ok(all),
    }
}

async fn read_all(owned: &Owned<'_>, recent: &RecentSecrets, app: &ProtectedApp) -> Result<Secrets, Fault> {
    let mut secrets = Secrets::new();
    for (field, reference) in app.secret_refs() {
        secrets.extend(read_one(owned, recent, app, field, reference).await?);
    }
    Ok(secrets)
}

async fn read_one(
    owned: &Owned<'_>,
    recent: &RecentSecrets,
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
    let is_refusal = |fault: &Fault| fault.reason == "Forbidden";
    let found = recent
        .get(namespace, name)
        .await
        .map_err(|it| if is_refusal(&it) { it } else { Fault::transient(it.message) })?;
    let found = match found {
        None if reference.generate => {
            let secret = generated(app, name);
            owned.cluster.objects(kinds::SECRET, namespace).replace(secret.clone(), None).await?;
            Some(secret)
        }
        found => found,
    };
    Ok(found.iter().map(|secret| (name.clone(), Files::of(secret).0)).collect())
}

/// With a value for every reference to it, since nothing is added to a Secret that exists.
fn generated(app: &ProtectedApp, name: &str) -> Value {
    let owner = kinds::APP.owner_reference(&json!(app));
    let wanted = app.secret_refs().into_iter().filter(|(_, it)| it.generate && it.name == name);
    let random = || crypto::hex(&crypto::random::<32>());
    let files = wanted.fold(Files::default(), |files, (_, it)| files.with(&it.key, &random()));
    files.into_secret(json!({"name": name, "namespace": app.metadata.namespace, "ownerReferences": [owner]}))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_generated_secret_has_a_value_of_its_own_for_each_reference() {
        let reference = |key: &str| json!({"name": "wiki", "key": key, "generate": true});
        let spec = json!({"realmRef": {"name": "corp"}, "url": "https://wiki.example.com",
            "oidc": {"grantTypes": ["ClientCredentials"], "clientSecretRef": reference("client")},
            "provisioning": {"webhook": {"url": "https://wiki.example.com/hook", "secretRef": reference("hook")}}});
        let app = ProtectedApp::new("wiki", serde_json::from_value(spec).unwrap());
        let files = Files::of(&generated(&app, "wiki"));
        assert_eq!([files.text("client").len(), files.text("hook").len()], [64, 64]);
        assert_ne!(files.text("client"), files.text("hook"));
    }
}
