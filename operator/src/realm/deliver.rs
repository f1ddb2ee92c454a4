//! Keeps a realm's three Secrets: its keys, its etcd members' certificate, and its servers' bundle.

use rollcall_bundle::{EtcdAccess, EtcdTls, ServerBundle};
use rollcall_crds::compile::{self, CompiledRealm, Secrets};
use rollcall_crds::{ProtectedApp, SsoRealm};
use rollcall_pki::{Authority, RealmKeys};
use rollcall_protocol::time::Timestamp;

use super::bundle::{self, Inputs, Plan};
use super::frame::{ETCD, SERVER};
use super::owned::Owned;
use super::{etcd, servers};
use crate::certificates::{Trusted, authority_in, current, new_authority};
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::secrets::Files;

const KEYS_FILE: &str = "realm-keys.json";

pub struct Delivered {
    pub plan: Plan,
    pub etcd_trust: Trusted,
}

/// The outer error is one that kept the Secrets from being read, and says nothing about the settings.
pub async fn compile(owned: &Owned<'_>, realm: &SsoRealm) -> Result<Result<CompiledRealm, Fault>, Fault> {
    let mut secrets = Secrets::new();
    for name in realm.secret_names() {
        if let Some(secret) = owned.objects(kinds::SECRET).get(&name).await? {
            secrets.insert(name, Files::of(&secret).0);
        }
    }
    Ok(compile::realm(realm, &secrets).map_err(|problems| bundle::fault(&problems)))
}

pub async fn deliver(
    owned: &Owned<'_>,
    compiled: Result<CompiledRealm, Fault>,
    apps: &[ProtectedApp],
    now: Timestamp,
) -> Result<Delivered, Fault> {
    let frame = owned.frame;
    let seen = owned.secret(servers::bundle_name(frame)).await?;
    let previous = ServerBundle::from_files(&seen.files.0).ok().filter(|_| seen.is_of(frame));
    if let (None, Err(fault)) = (&previous, &compiled) {
        return Err(fault.clone());
    }
    let Keys { realm: keys, etcd: authority, damage } = keys(owned, previous.as_ref(), now).await?;

    let members = owned.secret(frame.name(ETCD)).await?;
    let existing = members.files.pair("tls").map(|pair| (pair, members.files.text("ca.crt")));
    let member = current(existing, &authority, &etcd::member_leaf(frame), now)?;
    let files = Files::default().with("ca.crt", authority.certificate_pem()).with_pair("tls", &member);
    owned.store(&members, files, ETCD, false).await?;

    let existing = previous.as_ref().and_then(|bundle| bundle.etcd.as_ref()?.tls.as_ref());
    let client = current(
        existing.map(|tls| (tls.client.clone(), tls.authorities_pem.as_str())),
        &authority,
        &etcd::client_leaf(),
        now,
    )?;
    let etcd = EtcdAccess {
        endpoints: etcd::endpoints(frame),
        prefix: format!("/rollcall/{}/", frame.id),
        tls: Some(EtcdTls { authorities_pem: authority.certificate_pem().to_owned(), client }),
    };
    let mut plan = bundle::plan(&Inputs { compiled, apps, previous: previous.as_ref(), keys, etcd, now })?;
    plan.rejected = plan.rejected.or(damage);
    owned.store(&seen, plan.files.clone(), SERVER, false).await?;
    Ok(Delivered { plan, etcd_trust: Trusted::new([&authority]) })
}

struct Keys {
    realm: RealmKeys,
    etcd: Authority,
    /// Set when the Secret cannot be read, and the bundle's copy stands in.
    damage: Option<Fault>,
}

/// They outlive the realm, as the volumes do whose data they unlock. Keys that cannot be read are never overwritten.
async fn keys(owned: &Owned<'_>, previous: Option<&ServerBundle>, now: Timestamp) -> Result<Keys, Fault> {
    let (id, name) = (&owned.frame.id, owned.frame.name("keys"));
    let seen = owned.secret(name.clone()).await?;
    let unusable = |error| Fault::new("KeysUnusable", format!("Secret {name}: {error}"));
    let stored = seen.files.0.get(KEYS_FILE).map(|json| RealmKeys::from_json(json).map_err(unusable));
    let (realm, damage) = match (stored, previous) {
        (Some(Ok(keys)), _) => (keys, None),
        (stored, Some(bundle)) => (bundle.keys.clone(), stored.and_then(Result::err)),
        (Some(Err(damage)), None) => return Err(damage),
        (None, None) => (RealmKeys::generate(id, now)?, None),
    };
    let etcd =
        authority_in(&seen.files).map_or_else(|| new_authority(&format!("Rollcall {} etcd", id.name()), now), Ok)?;
    let mut files = seen.files.clone().with_pair("ca", etcd.pem());
    files.0.entry(KEYS_FILE.to_owned()).or_insert_with(|| realm.to_json().into());
    owned.store(&seen, files, SERVER, true).await?;
    Ok(Keys { realm, etcd, damage })
}
