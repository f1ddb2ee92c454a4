//! Stores as an admin writes them, compiled by the product.

use std::sync::Arc;

use rollcall_crds::{SsoRealm, compile};
use rollcall_identity::{Context, IdentityStore};
use rollcall_protocol::settings::StoreSettings;
use rollcall_store::EmbeddedStore;
use serde_json::{Value, json};

pub fn secret(key: &str) -> Value {
    json!({"name": "store", "key": key})
}

/// As JSON Merge Patch does it: `null` removes a field.
pub fn merged(base: Value, patch: Value) -> Value {
    let (Value::Object(mut base), Value::Object(fields)) = (base, patch.clone()) else { return patch };
    for (name, value) in fields {
        let old = base.remove(&name).unwrap_or_default();
        base.extend((!value.is_null()).then(|| (name, merged(old, value))));
    }
    base.into()
}

/// The store `people`, whose Secret has the keys `data`.
pub fn compile(source: Value, data: &[(&str, &str)]) -> Result<StoreSettings, String> {
    let spec = json!({"url": "http://sso.localhost", "identityStores": [merged(json!({"name": "people"}), source)]});
    let mut realm = SsoRealm::new("corp", serde_json::from_value(spec).unwrap());
    realm.metadata.namespace = Some("sso".into());
    let data = data.iter().map(|&(key, value)| (key.to_owned(), value.into())).collect();
    // The operator hands over only the Secrets that the realm says it needs.
    let secrets = realm.secret_names().get("store").map(|name| (name.clone(), data)).into_iter().collect();
    let compiled = compile::realm(&realm, &secrets).map_err(|problems| compile::summary(&problems))?;
    Ok(compiled.settings.stores[0].clone())
}

pub fn open(source: Value, data: &[(&str, &str)]) -> Arc<dyn IdentityStore> {
    Context::new(Arc::new(EmbeddedStore::in_memory().unwrap())).open(&compile(source, data).unwrap())
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(outcome: Result<T, impl ToString>, expected: &str) {
    let error = outcome.map_err(|error| error.to_string()).unwrap_err();
    assert!(error.contains(expected), "{expected:?} is not in {error:?}");
}
