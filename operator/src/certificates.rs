//! When a certificate is kept, and when it is issued again.

use std::time::Duration;

use rollcall_pki::{Authority, CertifiedKey, Error, Leaf, Validity};
use rollcall_protocol::time::Timestamp;

use crate::names::digest;
use crate::secrets::Files;

pub const LEAF_LIFETIME: Duration = Duration::from_hours(90 * 24);
const AUTHORITY_LIFETIME: Duration = Duration::from_hours(10 * 365 * 24);

pub fn new_authority(name: &str, now: Timestamp) -> Result<Authority, Error> {
    Authority::generate(name, now, AUTHORITY_LIFETIME)
}

/// From `ca.crt` and `ca.key`.
pub fn authority_in(files: &Files) -> Option<Authority> {
    Authority::from_pem(files.pair("ca")?).ok()
}

/// The CAs that etcd's members must trust. They read them only as they start.
pub struct Trusted {
    /// Digests. The first is of the CA that signs.
    authorities: Vec<String>,
}

impl Trusted {
    pub fn new<'a>(signing_first: impl IntoIterator<Item = &'a Authority>) -> Self {
        Self { authorities: signing_first.into_iter().map(|authority| digest(authority.certificate_pem())).collect() }
    }

    /// For a pod's annotation. It stays the same when only the signing CA changes.
    pub fn mark(&self) -> String {
        let mut sorted = self.authorities.clone();
        sorted.sort();
        sorted.join(",")
    }

    /// Whether a member that started with `mark` accepts none of the certificates that are now issued.
    pub fn cuts_off(&self, mark: &str) -> bool {
        !mark.split(',').any(|trusted| self.authorities.first().is_some_and(|signing| signing == trusted))
    }
}

pub fn is_due(pair: &CertifiedKey, now: Timestamp) -> bool {
    !Validity::of_pem(&pair.certificate_pem).is_ok_and(|validity| now < validity.renew_at())
}

/// `existing` is a certificate with that of its issuer. It serves until two thirds of its life have passed.
pub fn current(
    existing: Option<(CertifiedKey, &str)>,
    authority: &Authority,
    leaf: &Leaf,
    now: Timestamp,
) -> Result<CertifiedKey, Error> {
    match existing {
        Some((pair, issuer)) if issuer == authority.certificate_pem() && !is_due(&pair, now) => Ok(pair),
        _ => authority.issue(leaf, now),
    }
}

#[cfg(test)]
mod tests {
    use rollcall_pki::Usage;

    use super::*;

    #[test]
    fn a_leaf_is_renewed_at_two_thirds_of_its_life_or_for_a_new_authority() {
        let (start, day) = (Timestamp(1_800_000_000_000), Duration::from_hours(24));
        let (authority, other) = (new_authority("one", start).unwrap(), new_authority("other", start).unwrap());
        let leaf = Leaf::new("member", vec!["etcd".into()], Usage::Peer, LEAF_LIFETIME);
        let first = current(None, &authority, &leaf, start).unwrap();
        let after = |days, issuer| {
            current(Some((first.clone(), authority.certificate_pem())), issuer, &leaf, start + day * days).unwrap()
        };
        assert_eq!(after(59, &authority), first);
        assert_ne!(after(60, &authority), first);
        assert!(!is_due(&after(400, &authority), start + day * 400), "an expired one is replaced too");
        assert_ne!(after(1, &other), first);
    }
}
