//! Makes a realm's bundle from its settings and its keys, and stores it for the servers.

use rollcall_bundle::{EtcdAccess, ServerBundle};
use rollcall_crds::compile::{self, Secrets};
use rollcall_crds::{ProtectedApp, SsoRealm};
use rollcall_protocol::time::Timestamp;

use super::bundle::{self, Inputs, Plan};
use super::frame::SERVER;
use super::keys::Keeper;
use super::owned::Owned;
use super::poll::Answers;
use super::recent_secrets::RecentSecrets;
use super::{client_secrets, etcd, servers};
use crate::certificates::Trusted;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::progress::Progress;
use crate::secrets::Files;

pub struct Delivered {
    pub plan: Plan,
    pub etcd_trust: Trusted,
    pub progress: Progress,
}

/// `servers` is what they said before this pass changed anything.
pub async fn deliver(
    owned: &Owned<'_>,
    realm: &SsoRealm,
    apps: &[ProtectedApp],
    recent: &RecentSecrets,
    servers: &Answers,
    now: Timestamp,
) -> Result<Delivered, Fault> {
    let (frame, secrets) = (owned.frame, secrets(owned, realm).await?);
    let compiled = compile::realm(realm, &secrets).map_err(|problems| bundle::fault(&problems));
    let seen = owned.secret(servers::bundle_name(frame)).await?;
    let previous = ServerBundle::from_files(&seen.files.0).ok().filter(|_| seen.is_of(frame));
    let previous = previous.as_ref();
    if let (None, Err(fault)) = (previous, &compiled) {
        return Err(fault.clone());
    }
    let pki = compile::pki(realm, &secrets);
    let keys = Keeper { owned, pki: &pki, previous, servers, now }.keep().await?;
    let etcd = EtcdAccess {
        endpoints: etcd::endpoints(frame),
        prefix: format!("/rollcall/{}/", frame.id),
        tls: keys.etcd_tls,
    };
    let external = etcd::external(owned, previous).await?;
    let (etcd, unusable) = external.map_or((etcd, None), |external| (external.access, external.rejected));
    let leaf_lifetime = pki.certificate_lifetime;
    let in_force = compiled.as_ref().ok().map(|realm| &realm.settings).or(previous.map(|bundle| &bundle.settings));
    let client_secrets = match in_force {
        Some(settings) => client_secrets::read(owned, recent, settings, apps).await?,
        None => Default::default(),
    };
    let inputs = Inputs { compiled, apps, client_secrets, previous, keys: keys.realm, leaf_lifetime, etcd, now };
    let mut plan = bundle::plan(&inputs)?;
    plan.rejected = plan.rejected.or(keys.damage).or(unusable);
    owned.store(&seen, plan.files.clone(), SERVER, false).await?;
    Ok(Delivered { plan, etcd_trust: keys.etcd_trust, progress: keys.progress })
}

async fn secrets(owned: &Owned<'_>, realm: &SsoRealm) -> Result<Secrets, Fault> {
    let mut secrets = Secrets::new();
    for name in realm.secret_names() {
        if let Some(secret) = owned.objects(kinds::SECRET).get(&name).await? {
            secrets.insert(name, Files::of(&secret).0);
        }
    }
    Ok(secrets)
}
