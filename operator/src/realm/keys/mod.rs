//! Keeps a realm's keys and its etcd's CA, and takes their rotations one step further at each pass.
//!
//! A step is stored before anybody is given its keys, so an operator that dies at any point loses nothing.

mod etcd;
mod realm;
mod saml;

use rollcall_bundle::{EtcdTls, ServerBundle};
use rollcall_crds::compile::CompiledPki;
use rollcall_pki::RealmKeys;
use rollcall_protocol::time::Timestamp;

use super::frame::SERVER;
use super::owned::Owned;
use super::poll::Answers;
use crate::certificates::Trusted;
use crate::fault::Fault;
use crate::progress::Progress;

const KEYS_FILE: &str = "realm-keys.json";

/// What one pass goes by.
pub struct Keeper<'a> {
    pub owned: &'a Owned<'a>,
    pub pki: &'a CompiledPki,
    /// The bundle that the servers were last given.
    pub previous: Option<&'a ServerBundle>,
    pub servers: &'a Answers,
    pub now: Timestamp,
}

pub struct Keys {
    pub realm: RealmKeys,
    /// None with an external etcd, whose certificates are not ours.
    pub etcd_tls: Option<EtcdTls>,
    pub etcd_trust: Trusted,
    pub progress: Progress,
    /// Set when the Secret cannot be read, and the bundle's copy stands in.
    pub damage: Option<Fault>,
}

impl Keeper<'_> {
    /// The keys outlive the realm, as the volumes do whose data they unlock. Those that cannot be read are never
    /// overwritten, and so do not rotate.
    pub async fn keep(&self) -> Result<Keys, Fault> {
        let (owned, name) = (self.owned, self.owned.frame.name("keys"));
        let seen = owned.secret(name.clone()).await?;
        let unusable = |error| Fault::new("KeysUnusable", format!("Secret {name}: {error}"));
        let stored = seen.files.0.get(KEYS_FILE).map(|json| RealmKeys::from_json(json).map_err(unusable));
        let (mut keys, damage) = match (stored, self.previous) {
            (Some(Ok(keys)), _) => (keys, None),
            (stored, Some(bundle)) => (bundle.keys.clone(), stored.and_then(Result::err)),
            (Some(Err(damage)), None) => return Err(damage),
            (None, None) => (realm::generate(&owned.frame.id, self.pki, self.now)?, None),
        };

        let (mut files, mut progress) = (seen.files.clone(), Progress::of(owned.frame.id.to_string()));
        let (mut step, mut saml_step) = (None, None);
        if damage.is_none() {
            keys.add_token_keys()?;
            (step, progress.fault) = realm::step(&mut keys, &owned.frame.id, self.pki, self.servers, self.now);
            saml_step = keys.tend_saml(&owned.frame.id, &self.pki.saml, self.now)?;
            files = files.with(KEYS_FILE, &keys.to_json());
        }
        realm::describe(&keys, self.pki, self.servers, &mut progress, self.now)?;
        saml::describe(&keys, &mut progress)?;
        if super::etcd::is_external(owned.frame) {
            owned.store(&seen, files, SERVER, true).await?;
            progress.stepped(realm::NAME, step);
            saml::stepped(&owned.frame.id, saml_step);
            return Ok(Keys { realm: keys, etcd_tls: None, etcd_trust: Trusted::new([]), progress, damage });
        }
        let (issuer, etcd_step) = self.step_etcd(&seen.files, &mut progress).await?;
        owned.store(&seen, issuer.store(files), SERVER, true).await?;
        progress.stepped(realm::NAME, step);
        saml::stepped(&owned.frame.id, saml_step);
        progress.stepped(etcd::NAME, etcd_step);

        let etcd_tls = Some(self.certify_etcd(&issuer, &mut progress).await?);
        Ok(Keys { realm: keys, etcd_tls, etcd_trust: Trusted::new(issuer.authorities.all()), progress, damage })
    }
}
