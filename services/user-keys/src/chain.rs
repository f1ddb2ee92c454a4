//! Putting certificates in order, since files and tokens keep them in any.

use x509_parser::prelude::{FromDer, X509Certificate};

const MAX_LENGTH: usize = 8;

pub(crate) fn public_key(der: &[u8]) -> Option<Vec<u8>> {
    parse(der).map(|certificate| certificate.public_key().subject_public_key.data.to_vec())
}

/// Of the certificates for a key, the one that lasts longest.
pub(crate) fn leaf<'a>(candidates: &'a [Vec<u8>], key: &[u8]) -> Option<&'a Vec<u8>> {
    let matching = candidates.iter().filter(|der| public_key(der).is_some_and(|found| found == key));
    matching.max_by_key(|der| parse(der).map(|certificate| certificate.validity().not_after))
}

/// The leaf, then each issuer that is at hand.
pub(crate) fn from_leaf(leaf: &[u8], others: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut chain = vec![leaf.to_vec()];
    while let Some(issuer) = chain.last().and_then(|last| others.iter().find(|other| issued(other, last))) {
        if chain.contains(issuer) || chain.len() == MAX_LENGTH {
            break;
        }
        chain.push(issuer.clone());
    }
    chain
}

fn issued(issuer: &[u8], subject: &[u8]) -> bool {
    parse(issuer).zip(parse(subject)).is_some_and(|(issuer, subject)| {
        issuer.subject() == subject.issuer() && subject.verify_signature(Some(issuer.public_key())).is_ok()
    })
}

fn parse(der: &[u8]) -> Option<X509Certificate<'_>> {
    X509Certificate::from_der(der).ok().map(|(_, certificate)| certificate)
}
