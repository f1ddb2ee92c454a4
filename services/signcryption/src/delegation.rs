//! The four messages in which an issuer and a user make a proxy key that only the user knows.
//!
//! Two different answers with one j0 give away x_A. So an [`Offer`] is consumed by its answer, and whoever stores one
//! must delete it first. Besides, the user commits to their share before j0 is drawn, and the offer fixes all else that
//! goes into h: an offer that comes back, from a restored store say, can only repeat its answer.

use curve25519_dalek::Scalar;
use zeroize::Zeroizing;

use crate::group::{hash, responds, scalar_from_bytes};
use crate::wire::{join, split};
use crate::{Certificate, Error, Point, SecretKey, Signature, Terms};

const POSSESSION: &str = "possession";

/// The user's side.
pub struct Request {
    pub(crate) x_u: SecretKey,
    pub(crate) j1: SecretKey,
}

/// The issuer's side.
pub struct Offer {
    pub(crate) j0: SecretKey,
    pub(crate) issuer_key: Point,
    pub(crate) terms: Terms,
    pub(crate) user_commitment: [u8; 32],
}

/// g1 and y_u, with a proof that the user holds x_u.
#[derive(Clone, Debug, PartialEq)]
pub struct Share {
    pub(crate) g1: Point,
    pub(crate) user_key: Point,
    pub(crate) proof: Signature,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub certificate: Certificate,
    pub(crate) g0: Point,
    pub(crate) delta: Scalar,
}

/// x_m, with the certificate that says what it is good for.
pub struct ProxyKey {
    pub(crate) x_m: Zeroizing<Scalar>,
    pub(crate) certificate: Certificate,
}

impl Request {
    pub fn new() -> Result<Self, Error> {
        Ok(Self { x_u: SecretKey::generate()?, j1: SecretKey::generate()? })
    }

    pub fn commitment(&self) -> [u8; 32] {
        commit_to_share(self.j1.public(), self.x_u.public())
    }

    /// `offered` is the offer's commitment.
    pub fn share(&self, offered: &[u8; 32]) -> Result<Share, Error> {
        let (g1, user_key) = (*self.j1.public(), *self.x_u.public());
        Ok(Share { g1, user_key, proof: Signature::new(&self.x_u, POSSESSION, &join(&[offered, g1.as_bytes()]))? })
    }

    pub fn finish(self, offered: &[u8; 32], answer: Answer, issuer: &Point) -> Result<ProxyKey, Error> {
        let Answer { certificate, g0, delta } = answer;
        if commit_to_g0(&g0) != *offered {
            return Err(Error::Commitment);
        }
        certificate.check(issuer)?;
        let h = certificate.h(issuer);
        let is_ours = certificate.user_key == *self.x_u.public()
            && certificate.g.element == g0.element + self.j1.public().element;
        if !is_ours || !responds(&delta, &g0, &h, issuer) {
            return Err(Error::Delegation);
        }
        Ok(ProxyKey { x_m: Zeroizing::new(delta + *self.j1.scalar + *self.x_u.scalar * h), certificate })
    }
}

impl Offer {
    pub fn new(issuer_key: Point, terms: Terms, user_commitment: [u8; 32]) -> Result<Self, Error> {
        Ok(Self { j0: SecretKey::generate()?, issuer_key, terms, user_commitment })
    }

    /// H(g0).
    pub fn commitment(&self) -> [u8; 32] {
        commit_to_g0(self.j0.public())
    }

    pub fn answer(self, issuer: &SecretKey, share: &Share) -> Result<Answer, Error> {
        let Share { g1, user_key, proof } = share;
        if commit_to_share(g1, user_key) != self.user_commitment || *issuer.public() != self.issuer_key {
            return Err(Error::Commitment);
        }
        if !proof.is_by(user_key, POSSESSION, &join(&[&self.commitment(), g1.as_bytes()])) {
            return Err(Error::Possession);
        }
        let g0 = *self.j0.public();
        let certificate = Certificate::sign(issuer, self.terms, *user_key, Point::new(g0.element + g1.element)?)?;
        let delta = *self.j0.scalar + *issuer.scalar * certificate.h(issuer.public());
        Ok(Answer { certificate, g0, delta })
    }

    /// For sealing, and nothing else.
    pub fn into_secret_bytes(self) -> Zeroizing<Vec<u8>> {
        let Self { j0, issuer_key, terms, user_commitment } = self;
        Zeroizing::new(join(&[j0.scalar.as_bytes(), issuer_key.as_bytes(), &terms.to_bytes(), &user_commitment]))
    }

    pub fn from_secret_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [j0, issuer_key, terms, user_commitment] = split(bytes)?;
        Ok(Self {
            j0: SecretKey::new(scalar_from_bytes(j0)?)?,
            issuer_key: Point::from_bytes(issuer_key)?,
            terms: Terms::from_bytes(terms)?,
            user_commitment: user_commitment.try_into().map_err(|_| Error::Malformed)?,
        })
    }
}

impl Share {
    pub fn to_bytes(&self) -> Vec<u8> {
        join(&[self.g1.as_bytes(), self.user_key.as_bytes(), &self.proof.to_bytes()])
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [g1, user_key, proof] = split(bytes)?;
        Ok(Self {
            g1: Point::from_bytes(g1)?,
            user_key: Point::from_bytes(user_key)?,
            proof: Signature::from_bytes(proof)?,
        })
    }
}

impl Answer {
    pub fn to_bytes(&self) -> Vec<u8> {
        join(&[&self.certificate.to_bytes(), self.g0.as_bytes(), self.delta.as_bytes()])
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [certificate, g0, delta] = split(bytes)?;
        let certificate = Certificate::from_bytes(certificate)?;
        Ok(Self { certificate, g0: Point::from_bytes(g0)?, delta: scalar_from_bytes(delta)? })
    }
}

impl ProxyKey {
    pub fn terms(&self) -> &Terms {
        &self.certificate.terms
    }

    pub fn to_secret_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(join(&[self.x_m.as_bytes(), &self.certificate.to_bytes()]))
    }

    pub fn from_secret_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [x_m, certificate] = split(bytes)?;
        Ok(Self { x_m: Zeroizing::new(scalar_from_bytes(x_m)?), certificate: Certificate::from_bytes(certificate)? })
    }
}

fn commit_to_g0(g0: &Point) -> [u8; 32] {
    *hash("issuer commitment", &[g0.as_bytes()])
}

pub(crate) fn commit_to_share(g1: &Point, user_key: &Point) -> [u8; 32] {
    *hash("user commitment", &[g1.as_bytes(), user_key.as_bytes()])
}
