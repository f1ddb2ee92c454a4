//! The keys of the store. Each value is a format byte and then a message of `stored.proto`.

// What must outlive the store is listed in that crate.
use rollcall_backup::CERTIFICATES;
use rollcall_backup::TOKENS;
use rollcall_protocol::accounts::APP_ACCOUNTS;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, InstanceId, PassId, SignOnId};
use rollcall_provisioning::Slot;

/// What every server watches and keeps in memory.
pub(crate) const LIVE: &str = "live/";
pub(crate) const ROTATION_REQUEST: &str = "live/rotation-request";
const SIGN_ONS: &str = "live/sign-ons/";
const RECONCILIATIONS: &str = "live/reconciliations/";
pub(crate) const PROVISIONER: &str = "provisioner";
const FILTERS: &str = "live/filters/";
const ENDINGS: &str = "live/endings/";
const NOTICES: &str = "live/notices/";

pub(crate) enum LiveKey {
    Notices(SignOnId, PassId),
    SignOn(SignOnId),
    Account(String, Slot),
    Reconciliation(String),
    Filter(AppId, InstanceId),
    Certificate(String),
    Token(String),
    Ending,
    RotationRequest,
    ChangedUser(String),
}

pub(crate) fn parse(key: &str) -> Option<LiveKey> {
    if let Some(id) = key.strip_prefix(SIGN_ONS) {
        return SignOnId::from_hex(id).map(LiveKey::SignOn);
    }
    if let Some((app, slot)) = key.strip_prefix(APP_ACCOUNTS).and_then(|rest| rest.rsplit_once('/')) {
        return Some(LiveKey::Account(app.to_owned(), Slot(slot.to_owned())));
    }
    if let Some(app) = key.strip_prefix(RECONCILIATIONS) {
        return Some(LiveKey::Reconciliation(app.to_owned()));
    }
    if let Some(serial) = key.strip_prefix(CERTIFICATES) {
        return Some(LiveKey::Certificate(serial.to_owned()));
    }
    if let Some((id, pass)) = key.strip_prefix(NOTICES).and_then(|rest| rest.split_once('/')) {
        return Some(LiveKey::Notices(SignOnId::from_hex(id)?, PassId::from_hex(pass)?));
    }
    if let Some(subject) = key.strip_prefix(rollcall_protocol::accounts::CHANGED_USERS) {
        return Some(LiveKey::ChangedUser(subject.to_owned()));
    }
    if let Some(id) = key.strip_prefix(TOKENS) {
        return Some(LiveKey::Token(id.to_owned()));
    }
    if key == ROTATION_REQUEST {
        return Some(LiveKey::RotationRequest);
    }
    if key.starts_with(ENDINGS) {
        return Some(LiveKey::Ending);
    }
    let (app, instance) = key.strip_prefix(FILTERS)?.rsplit_once('/')?;
    Some(LiveKey::Filter(app.parse().ok()?, InstanceId::from_hex(instance)?))
}

pub(crate) fn sign_on(id: SignOnId) -> String {
    format!("{SIGN_ONS}{id}")
}

pub(crate) fn account(app: &AppId, slot: &Slot) -> String {
    format!("{APP_ACCOUNTS}{app}/{}", slot.0)
}

pub(crate) fn reconciliation(app: &AppId) -> String {
    format!("{RECONCILIATIONS}{app}")
}

pub(crate) fn ending(id: SignOnId) -> String {
    format!("{ENDINGS}{id}")
}

pub(crate) fn notices_of(id: SignOnId) -> String {
    format!("{NOTICES}{id}/")
}

pub(crate) fn notices(id: SignOnId, pass: PassId) -> String {
    format!("{}{}", notices_of(id), crypto::hex(&pass.0))
}

pub(crate) fn audit(lane: &str, page: &str) -> String {
    format!("audit/{lane}/{page}")
}

pub(crate) fn filter(app: &AppId, instance: InstanceId) -> String {
    format!("{FILTERS}{app}/{instance}")
}

pub(crate) fn visits(app: &AppId) -> String {
    format!("visits/{app}")
}

pub(crate) fn periods(app: &AppId) -> String {
    format!("{}{app}", rollcall_backup::PERIODS)
}

pub(crate) fn certificate(serial: &str) -> String {
    format!("{CERTIFICATES}{serial}")
}

pub(crate) fn factors(handle: [u8; 16]) -> String {
    format!("{}{}", rollcall_backup::FACTORS, crypto::hex(&handle))
}

pub(crate) fn favourites(handle: [u8; 16]) -> String {
    format!("{}{}", rollcall_backup::FAVOURITES, crypto::hex(&handle))
}

pub(crate) fn vault(app: &AppId, subject: &str) -> String {
    format!("{}{app}/{}", rollcall_backup::VAULT, crypto::hex(&rollcall_factors::handle(subject)))
}

pub(crate) fn code_failures(handle: [u8; 16]) -> String {
    format!("failures/code/{}", crypto::hex(&handle))
}

pub(crate) fn token(id: &str) -> String {
    format!("{TOKENS}{id}")
}

pub(crate) fn delegation_offer(id: SignOnId) -> String {
    format!("delegation-offers/{id}")
}

/// How often a trusted realm or one of its users has entered on a day.
pub(crate) fn entry_count(day: u64, whose: &str) -> String {
    format!("entry-counts/{day}/{}", crypto::hex(&crypto::sha256(whose.as_bytes())))
}

/// Marks a ticket, challenge, grant or request as used.
pub(crate) fn spent(id: &[u8]) -> String {
    format!("spent/{}", crypto::hex(&crypto::sha256(id)))
}

pub(crate) fn failures(kind: &str, bucket: u32) -> String {
    format!("failures/{kind}/{bucket:05x}")
}

/// A grant that waits for the client that shows this code.
pub(crate) fn device(code: &str) -> String {
    format!("devices/{}", crypto::hex(&crypto::sha256(code.as_bytes())))
}
