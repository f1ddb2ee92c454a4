//! Compiling `release` and `backChannel`.

use rollcall_protocol::settings::{BackChannel, Release, StoreSettings};

use super::addresses::Claim;
use super::problem::Problems;
use super::values;

pub(super) fn release(problems: &mut Problems, spec: Option<&crate::Release>, stores: &[StoreSettings]) -> Release {
    let attributes = spec.and_then(|spec| spec.attributes.as_ref());
    let attributes = attributes.map(|names| problems.each("spec.release.attributes", names, 64, attribute));
    let groups = spec.and_then(|spec| spec.groups.as_ref());
    let groups = groups.map(|groups| problems.group_patterns("spec.release.groups", groups, stores));
    Release { attributes: attributes.unwrap_or(Release::default().attributes), groups }
}

/// Such a name is safe as an XML element's, as CAS needs.
pub(super) fn attribute(name: &str) -> Result<String, String> {
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter));
    if name.len() <= 128 && is_plain && name.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
        return Ok(name.to_owned());
    }
    Err("this is not an attribute's name; start with a letter, and go on with letters, digits, _, - or .".into())
}

pub(super) fn back_channel(problems: &mut Problems, spec: &crate::BackChannel, claim: &Claim) -> BackChannel {
    let mut replicas = Vec::new();
    for (field, text) in problems.indexed("spec.backChannel.replicas", &spec.replicas, 16) {
        let origin = problems.take(&field, values::origin(text, &["https", "http"]));
        replicas.extend(origin.and_then(|origin| problems.app_address(&field, origin.as_str(), claim)));
    }
    let is_usable = spec.certificate_authority.as_deref().is_none_or(|pem| rollcall_pki::tls::roots(pem).is_ok());
    let advice = "there is no usable certificate here; paste the CA's, from BEGIN CERTIFICATE to END CERTIFICATE";
    problems.require(is_usable, "spec.backChannel.certificateAuthority", advice);
    BackChannel { replicas, authorities_pem: spec.certificate_authority.clone() }
}
