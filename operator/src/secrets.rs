//! The data of a Secret.

use std::collections::BTreeMap;

use k8s_openapi::ByteString;
use rollcall_pki::CertifiedKey;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::json::Fields;

/// Has no `Debug`, so that it cannot reach a log.
#[derive(Clone, Default, PartialEq)]
pub struct Files(pub BTreeMap<String, Vec<u8>>);

impl Files {
    pub fn of(secret: &Value) -> Self {
        let data = BTreeMap::<String, ByteString>::deserialize(secret.at("/data")).unwrap_or_default();
        Self(data.into_iter().map(|(name, bytes)| (name, bytes.0)).collect())
    }

    pub fn text(&self, name: &str) -> &str {
        self.0.get(name).and_then(|bytes| std::str::from_utf8(bytes).ok()).unwrap_or_default()
    }

    /// From `<stem>.crt` and `<stem>.key`, if they belong together.
    pub fn pair(&self, stem: &str) -> Option<CertifiedKey> {
        let read = |extension| self.text(&format!("{stem}.{extension}")).to_owned();
        let pair = CertifiedKey { certificate_pem: read("crt"), key_pem: read("key").into() };
        rollcall_pki::tls::server(&pair).is_ok().then_some(pair)
    }

    pub fn with(mut self, name: &str, text: &str) -> Self {
        self.0.insert(name.to_owned(), text.into());
        self
    }

    pub fn with_pair(self, stem: &str, pair: &CertifiedKey) -> Self {
        self.with(&format!("{stem}.crt"), &pair.certificate_pem).with(&format!("{stem}.key"), pair.key_pem.expose())
    }

    pub fn into_secret(self, metadata: Value) -> Value {
        let data: Value = self.0.into_iter().map(|(name, bytes)| (name, encode(&bytes))).collect();
        json!({"metadata": metadata, "data": data})
    }
}

/// Bytes as the API takes them.
pub fn encode(bytes: &[u8]) -> Value {
    json!(ByteString(bytes.to_vec()))
}
