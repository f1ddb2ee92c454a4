//! The webhooks' own CA and certificate, and the API server's trust in them.
//!
//! Every replica does this, leader or not. Writes are conditional, so they cannot undo each other.

use std::time::Duration;

use kube::api::ListParams;
use rollcall_crds::ROTATE;
use rollcall_pki::rotation::Stage;
use rollcall_pki::{CertifiedKey, Leaf, Usage};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use serde_json::{Value, json};

use crate::cluster::{Cluster, kinds};
use crate::fault::Fault;
use crate::handshake::Handshake;
use crate::issuer::{Issuer, Schedule};
use crate::json::Fields;
use crate::names::{COMPONENT, MANAGED_BY, MANAGER, WEBHOOK_PORT};
use crate::options::Options;
use crate::pods;
use crate::progress::{Progress, Standing};
use crate::secrets::{self, Files};

/// The chart's Service, and the Secret.
const NAME: &str = "rollcall-webhook";
const CONFIGURATION: &str = "rollcall";
const CA_BUNDLE: &str = "/clientConfig/caBundle";
/// On the Secret, for those who wait for a rotation.
const STAGE: &str = "rollcall.dev/stage";
/// API servers watch the configuration, but do not say when they have loaded it.
const API_SERVERS_LOAD_WITHIN: Duration = Duration::from_secs(10);

pub struct Certifier {
    cluster: Cluster,
    options: Options,
    /// The CAs that the configuration was last seen to hold, and since when.
    published: Option<(String, Timestamp)>,
}

impl Certifier {
    pub fn new(cluster: Cluster, options: Options) -> Self {
        Self { cluster, options, published: None }
    }

    /// Needs no working webhook, so it also recovers from an expired certificate or a deleted Secret.
    pub async fn ensure(&mut self) -> Result<CertifiedKey, Fault> {
        // Read before the Secret, so that older CAs can never be written over newer ones.
        let configuration = self.cluster.objects(kinds::WEBHOOKS, "").get(CONFIGURATION).await?.ok_or_else(|| {
            let message = format!("MutatingWebhookConfiguration {CONFIGURATION} is missing: install the chart again");
            Fault::new("NotFound", message)
        })?;
        let (trust, issued) = self.keep_secret(clock::now()).await?;
        let mut webhooks = configuration.items("/webhooks").to_vec();
        webhooks.iter_mut().for_each(|webhook| *webhook.slot(CA_BUNDLE) = secrets::encode(trust.as_bytes()));
        if webhooks != configuration.items("/webhooks") {
            self.published = None;
            let version = configuration.text("/metadata/resourceVersion");
            let change = json!({"metadata": {"resourceVersion": version}, "webhooks": webhooks});
            self.cluster.objects(kinds::WEBHOOKS, "").merge(CONFIGURATION, change).await?;
        }
        self.published = self.published.take().filter(|(known, _)| *known == trust).or(Some((trust, clock::now())));
        Ok(issued)
    }

    /// Returns the CAs to trust, and the certificate to serve.
    async fn keep_secret(&self, now: Timestamp) -> Result<(String, CertifiedKey), Fault> {
        let store = self.cluster.objects(kinds::SECRET, self.cluster.0.default_namespace());
        let seen = store.get(NAME).await?;
        let before = seen.as_ref().map(Files::of).unwrap_or_default();
        let request = seen.as_ref().and_then(|secret| secret.annotation(ROTATE)).filter(|value| !value.is_empty());
        let schedule =
            Schedule { name: "Rollcall webhook", lifetime: self.options.webhook_authority_lifetime, request };
        let mut issuer = Issuer::load(&before, &schedule, now)?;
        let waiting_for = self.laggard(&issuer, now).await?;
        let step = issuer.step(&schedule, waiting_for.is_none(), now)?;

        let leaf = Leaf::new(NAME, vec![self.host()], Usage::Server, self.options.webhook_certificate_lifetime);
        let issued = issuer.leaf(before.pair("tls").map(|pair| (pair, before.text("ca.crt"))), &leaf, now)?;
        let (after, mut progress) = (issuer.store(Files::default()).with_pair("tls", &issued), Progress::default());
        if after != before {
            let fresh = || json!({"metadata": {"name": NAME, "labels": {MANAGED_BY: MANAGER}}});
            let mut secret: Value = seen.clone().unwrap_or_else(fresh);
            secret.annotate(STAGE, Some(&format!("{:?}", issuer.stage())));
            store.replace(after.into_secret(secret.at("/metadata").clone()), seen.as_ref()).await?;
            progress.stepped("webhook", step);
            if before.pair("tls").is_some_and(|old| old != issued) {
                progress.renewed("webhook");
            }
        }
        let (stage, since) = (issuer.stage(), issuer.stage_began);
        progress.rotation(Standing { name: "webhook", stage, since, request, waiting_for }, now);
        progress.certificate("webhook-ca", issuer.authorities.certificate_pem(), Some(schedule.lifetime))?;
        progress.certificate("webhook", &issued.certificate_pem, Some(leaf.lifetime))?;
        Ok((issuer.trust_pem(), issued))
    }

    /// Who has yet to load what the present stage gave out.
    async fn laggard(&self, issuer: &Issuer, now: Timestamp) -> Result<Option<String>, Fault> {
        match issuer.stage() {
            Stage::Steady => Ok(None),
            Stage::Trusting => {
                let settled = |(trust, since): &(String, Timestamp)| {
                    *trust == issuer.trust_pem() && now.since(*since) >= API_SERVERS_LOAD_WITHIN
                };
                Ok((!self.published.as_ref().is_some_and(settled)).then(|| "the API servers".to_owned()))
            }
            Stage::Switched => {
                let selection =
                    ListParams::default().labels(&format!("app.kubernetes.io/name=rollcall,{COMPONENT}=operator"));
                let replicas =
                    self.cluster.objects(kinds::POD, self.cluster.0.default_namespace()).list(selection).await?;
                let handshake = Handshake { trusting: issuer.authorities.certificate_pem(), showing: None };
                for replica in replicas.iter().filter(|replica| pods::is_ready(replica)) {
                    if !handshake.succeeds(replica.text("/status/podIP"), WEBHOOK_PORT, &self.host()).await {
                        return Ok(Some(format!("pod {}", replica.name())));
                    }
                }
                Ok(None)
            }
        }
    }

    fn host(&self) -> String {
        format!("{NAME}.{}.svc", self.cluster.0.default_namespace())
    }
}
