//! Reading the Secrets that a realm names.

use std::collections::BTreeMap;

use rollcall_text::Mistake;

use super::problem::{Problems, Reason, SecretPlace};
use crate::{ClientSecretRef, ProtectedApp, SecretKeyRef};

/// The data of the Secrets in a realm's namespace, by name and then by key.
pub type Secrets = BTreeMap<String, BTreeMap<String, Vec<u8>>>;

impl Problems {
    /// `secrets` are of the app's own namespace.
    pub(super) fn apps_secret<T>(
        &mut self,
        field: &str,
        app: &ProtectedApp,
        secrets: &Secrets,
        reference: &ClientSecretRef,
        parse: impl FnOnce(&[u8]) -> Result<T, Vec<Mistake>>,
    ) -> Option<T> {
        let ClientSecretRef { name, key, generate } = reference.clone();
        if secrets.contains_key(&name) {
            return self.secret(field, secrets, &SecretKeyRef { name, key }, parse);
        }
        let fix = match generate {
            true => "only the operator generates one, so outside a cluster add it to the files",
            false => "create it, or in a cluster set generate: true here",
        };
        let namespace = app.metadata.namespace.as_deref().unwrap_or_default();
        self.add(Reason::SecretMissing, field, format!("there is no Secret {name:?} in namespace {namespace}; {fix}"));
        None
    }

    pub(super) fn secret<T>(
        &mut self,
        field: &str,
        secrets: &Secrets,
        SecretKeyRef { name, key }: &SecretKeyRef,
        parse: impl FnOnce(&[u8]) -> Result<T, Vec<Mistake>>,
    ) -> Option<T> {
        let Some(data) = secrets.get(name) else {
            let message =
                format!("there is no Secret {name:?} in the realm's namespace; create it, or correct the name");
            self.add(Reason::SecretMissing, field, message);
            return None;
        };
        let Some(bytes) = data.get(key) else {
            let known: Vec<_> = data.keys().take(8).collect();
            let message = format!("Secret {name:?} has no key {key:?}, only {known:?}; add it, or correct the key");
            self.add(Reason::SecretMissing, field, message);
            return None;
        };
        let report = |mistake: Mistake| {
            let place = SecretPlace { name: name.clone(), key: key.clone(), line: mistake.line };
            self.add_in_secret(field, place, Mistake { line: 0, ..mistake }.to_string());
        };
        parse(bytes).map_err(|mistakes| mistakes.into_iter().for_each(report)).ok()
    }
}
