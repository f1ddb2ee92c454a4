//! An opened ticket, converted into a signature that anybody can verify.

use curve25519_dalek::Scalar;

use crate::group::{hash_to_scalar, responds, scalar_from_bytes};
use crate::wire::{join, number, split};
use crate::{Certificate, Error, Point};

/// (cert, V1, V2, V, c, t). The certificate holds g.
#[derive(Clone, Debug, PartialEq)]
pub struct Evidence {
    pub certificate: Certificate,
    pub v1: Point,
    pub(crate) v2: Point,
    pub(crate) v: Point,
    pub(crate) c: Scalar,
    pub time_ms: u64,
}

/// Evidence that has been verified with an issuer's key.
#[derive(Debug)]
pub struct Verified(Evidence);

impl Evidence {
    pub fn verify(self, issuer: &Point) -> Result<Verified, Error> {
        self.certificate.check(issuer)?;
        if self.is_signed_by(&self.certificate.proxy_point(issuer)?) {
            Ok(Verified(self))
        } else {
            Err(Error::ProxySignature)
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { certificate, v1, v2, v, c, time_ms } = self;
        join(&[
            &certificate.to_bytes(),
            v1.as_bytes(),
            v2.as_bytes(),
            v.as_bytes(),
            c.as_bytes(),
            &time_ms.to_be_bytes(),
        ])
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_fields(split(bytes)?)
    }

    pub(crate) fn from_fields([certificate, v1, v2, v, c, time]: [&[u8]; 6]) -> Result<Self, Error> {
        Ok(Self {
            certificate: Certificate::from_bytes(certificate)?,
            v1: Point::from_bytes(v1)?,
            v2: Point::from_bytes(v2)?,
            v: Point::from_bytes(v)?,
            c: scalar_from_bytes(c)?,
            time_ms: number(time)?,
        })
    }

    /// c·P = V1 + H(V1, y_B, V2, t, g, V)·y_m.
    pub(crate) fn is_signed_by(&self, y_m: &Point) -> bool {
        responds(&self.c, &self.v1, &challenge(&self.certificate, &self.v1, &self.v2, self.time_ms, &self.v), y_m)
    }
}

impl std::ops::Deref for Verified {
    type Target = Evidence;

    fn deref(&self) -> &Evidence {
        &self.0
    }
}

/// H(V1, y_B, V2, t, g, V).
pub(crate) fn challenge(certificate: &Certificate, v1: &Point, v2: &Point, time_ms: u64, v: &Point) -> Scalar {
    let (y_b, g, t) = (&certificate.terms.audience_key, &certificate.g, time_ms.to_be_bytes());
    hash_to_scalar("entry", &[v1.as_bytes(), y_b.as_bytes(), v2.as_bytes(), &t, g.as_bytes(), v.as_bytes()])
}
