//! What the issuer signs about a user.

use curve25519_dalek::Scalar;

use crate::group::{hash_to_scalar, times};
use crate::wire::{self, join, number, split, text};
use crate::{Error, Point, SecretKey, Signature};

const LABEL: &str = "certificate";

/// All of a certificate that the issuer chooses alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// A's URL.
    pub issuer: String,
    /// The user's stable id at A.
    pub subject: String,
    pub username: String,
    pub email: String,
    /// t1, in milliseconds since 1970.
    pub not_before_ms: u64,
    /// t2.
    pub not_after_ms: u64,
    /// L.
    pub permissions: Vec<String>,
    /// B's URL.
    pub audience: String,
    /// y_B.
    pub audience_key: Point,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate {
    pub terms: Terms,
    /// y_u. Were it not signed, anybody could put x·P − y_A in its place and know the proxy key.
    pub(crate) user_key: Point,
    pub(crate) g: Point,
    pub(crate) signature: Signature,
}

impl Terms {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        join(&[
            self.issuer.as_bytes(),
            self.subject.as_bytes(),
            self.username.as_bytes(),
            self.email.as_bytes(),
            &self.not_before_ms.to_be_bytes(),
            &self.not_after_ms.to_be_bytes(),
            &join(&self.permissions.iter().map(String::as_bytes).collect::<Vec<_>>()),
            self.audience.as_bytes(),
            self.audience_key.as_bytes(),
        ])
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [issuer, subject, username, email, t1, t2, permissions, audience, audience_key] = split(bytes)?;
        Ok(Self {
            issuer: text(issuer)?,
            subject: text(subject)?,
            username: text(username)?,
            email: text(email)?,
            not_before_ms: number(t1)?,
            not_after_ms: number(t2)?,
            permissions: wire::list(permissions)?.into_iter().map(text).collect::<Result<_, _>>()?,
            audience: text(audience)?,
            audience_key: Point::from_bytes(audience_key)?,
        })
    }
}

impl Certificate {
    pub(crate) fn sign(issuer: &SecretKey, terms: Terms, user_key: Point, g: Point) -> Result<Self, Error> {
        Ok(Self { signature: Signature::new(issuer, LABEL, &signed(&terms, &user_key, &g))?, terms, user_key, g })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        join(&[&self.terms.to_bytes(), self.user_key.as_bytes(), self.g.as_bytes(), &self.signature.to_bytes()])
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let [terms, user_key, g, signature] = split(bytes)?;
        Ok(Self {
            terms: Terms::from_bytes(terms)?,
            user_key: Point::from_bytes(user_key)?,
            g: Point::from_bytes(g)?,
            signature: Signature::from_bytes(signature)?,
        })
    }

    pub(crate) fn check(&self, issuer: &Point) -> Result<(), Error> {
        let message = signed(&self.terms, &self.user_key, &self.g);
        self.signature.is_by(issuer, LABEL, &message).then_some(()).ok_or(Error::Certificate)
    }

    /// h = H(g, cert, y_u, y_A).
    pub(crate) fn h(&self, issuer: &Point) -> Scalar {
        hash_to_scalar(
            "delegation",
            &[self.g.as_bytes(), &self.to_bytes(), self.user_key.as_bytes(), issuer.as_bytes()],
        )
    }

    /// y_m = g + h·(y_u + y_A). It means nothing until [`Self::check`] has passed.
    pub(crate) fn proxy_point(&self, issuer: &Point) -> Result<Point, Error> {
        Point::new(self.g.element + times(&self.h(issuer), &(self.user_key.element + issuer.element)))
    }
}

fn signed(terms: &Terms, user_key: &Point, g: &Point) -> Vec<u8> {
    join(&[&terms.to_bytes(), user_key.as_bytes(), g.as_bytes()])
}
