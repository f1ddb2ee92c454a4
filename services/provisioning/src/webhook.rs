//! A change as a webhook, signed as Standard Webhooks specifies.

use std::time::{Duration, UNIX_EPOCH};

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::stored::AccountProfile;
use rollcall_protocol::time::Timestamp;
use serde_json::json;

use crate::Change;

const MIN_KEY_BYTES: usize = 24;

pub struct Message {
    pub headers: [(&'static str, String); 3],
    pub body: String,
}

/// The key in a secret: base64, with or without `whsec_` before it.
pub fn key(secret: &str) -> Option<Vec<u8>> {
    STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok().filter(|key| key.len() >= MIN_KEY_BYTES)
}

/// Every attempt at one change has the same id.
pub fn message(app: &AppId, change: &Change, key: &[u8], now: Timestamp) -> Message {
    let AccountProfile { subject, name, display_name, email, roles, active, .. } = &change.wanted;
    let former = Some(&change.former_name).filter(|former| !former.is_empty() && *former != name);
    let data = json!({
        "app": app, "id": change.id, "sequence": change.sequence, "subject": subject, "username": name,
        "formerUsername": former, "name": display_name, "email": email, "roles": roles, "active": active,
    });
    let kind = if *active { "account.provisioned" } else { "account.deactivated" };
    let time = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(now.0)).to_string();
    let body = json!({"type": kind, "timestamp": time, "data": data}).to_string();
    let id = crypto::digest(&[app.as_str().as_bytes(), name.as_bytes(), &change.sequence.to_be_bytes()]);
    let (id, seconds) = (format!("msg_{}", crypto::hex(&crypto::prefix::<16>(&id))), now.seconds().to_string());
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), format!("{id}.{seconds}.{body}").as_bytes());
    let signature = format!("v1,{}", STANDARD.encode(tag));
    Message { headers: [("webhook-id", id), ("webhook-timestamp", seconds), ("webhook-signature", signature)], body }
}
