//! The webhooks' own certificate, and the API server's trust in it.

use rollcall_pki::{CertifiedKey, Leaf, Usage};
use rollcall_runtime::clock;
use serde_json::json;

use crate::certificates::{LEAF_LIFETIME, authority_in, current, is_due, new_authority};
use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{MANAGED_BY, MANAGER};
use crate::secrets::{self, Files};

/// The chart's Service, and the Secret.
const NAME: &str = "rollcall-webhook";
const CONFIGURATION: &str = "rollcall";

/// Needs no working webhook, so it also recovers from an expired certificate or a deleted Secret.
pub async fn ensure(cluster: &Cluster) -> Result<CertifiedKey, Fault> {
    let (namespace, now) = (cluster.0.default_namespace(), clock::now());
    let store = cluster.objects(kinds::SECRET, namespace);
    let seen = store.get(NAME).await?;
    let before = seen.as_ref().map(Files::of).unwrap_or_default();

    let authority = authority_in(&before).filter(|authority| !is_due(authority.pem(), now));
    let authority = authority.map_or_else(|| new_authority("Rollcall webhook", now), Ok)?;
    let leaf = Leaf::new(NAME, vec![format!("{NAME}.{namespace}.svc")], Usage::Server, LEAF_LIFETIME);
    let issued = current(before.pair("tls").map(|pair| (pair, before.text("ca.crt"))), &authority, &leaf, now)?;
    let after = Files::default().with_pair("ca", authority.pem()).with_pair("tls", &issued);
    if after != before {
        store.replace(after.into_secret(json!({"name": NAME, "labels": {MANAGED_BY: MANAGER}})), seen.as_ref()).await?;
    }

    let configurations = cluster.objects(kinds::WEBHOOKS, "");
    let absent = || {
        Fault::new(
            "NotFound",
            format!("MutatingWebhookConfiguration {CONFIGURATION} is missing: install the chart again"),
        )
    };
    let configuration = configurations.get(CONFIGURATION).await?.ok_or_else(absent)?;
    let mut webhooks = configuration.items("/webhooks").to_vec();
    for webhook in &mut webhooks {
        *webhook.slot("/clientConfig/caBundle") = secrets::encode(authority.certificate_pem().as_bytes());
    }
    if webhooks != configuration.items("/webhooks") {
        let version = configuration.text("/metadata/resourceVersion");
        configurations
            .merge(CONFIGURATION, json!({"metadata": {"resourceVersion": version}, "webhooks": webhooks}))
            .await?;
    }
    Ok(issued)
}
