//! When a certificate is due, and who accepts it.

use std::time::Duration;

use rollcall_pki::{Authority, Error, Validity, certificates_from_pem, tls};
use rollcall_protocol::time::Timestamp;
use tokio_rustls::rustls::client::verify_server_cert_signed_by_trust_anchor;
use tokio_rustls::rustls::client::verify_server_name;
use tokio_rustls::rustls::pki_types::{ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;

use crate::names::digest;

/// For a leaf whose lifetime is not set.
pub const LEAF_LIFETIME: Duration = Duration::from_hours(90 * 24);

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

/// After two thirds of its life, or of `lifetime` if that has been shortened since.
pub fn renewal_of(validity: Validity, lifetime: Duration) -> Timestamp {
    validity.renew_at().min(validity.not_before + lifetime / 3 * 2)
}

/// Checks a server's certificate as its clients would.
pub fn verify(certificate_pem: &str, host: &str, authorities_pem: &str, now: Timestamp) -> Result<(), Error> {
    let chain = certificates_from_pem(certificate_pem)?;
    let (Some(leaf), Ok(host)) = (chain.first(), ServerName::try_from(host)) else {
        return Err(Error::Malformed(format!("{host} is not a host name")));
    };
    let (leaf, now) = (ParsedCertificate::try_from(leaf)?, UnixTime::since_unix_epoch(Duration::from_millis(now.0)));
    let algorithms = tls::provider().signature_verification_algorithms.all;
    verify_server_cert_signed_by_trust_anchor(&leaf, &*tls::roots(authorities_pem)?, &[], now, algorithms)?;
    Ok(verify_server_name(&leaf, &host)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_restarts_for_a_change_of_trust_and_is_cut_off_only_without_the_ca_that_signs() {
        let [old, new] =
            ["old", "new"].map(|name| Authority::generate(name, Timestamp(1 << 40), LEAF_LIFETIME).unwrap());
        let (before, trusting, switched) =
            (Trusted::new([&old]), Trusted::new([&old, &new]), Trusted::new([&new, &old]));
        assert_ne!(before.mark(), trusting.mark());
        assert_eq!(trusting.mark(), switched.mark());
        assert!(!trusting.cuts_off(&before.mark()) && !Trusted::new([&new]).cuts_off(&switched.mark()));
        assert!(Trusted::new([&new]).cuts_off(&before.mark()));
    }
}
