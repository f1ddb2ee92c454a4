//! Points, secret scalars and the hash H. Every multiplication is here, and takes constant time.

use std::cell::Cell;
use std::fmt;

use aws_lc_rs::{digest, rand};
use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::IsIdentity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use zeroize::Zeroizing;

use crate::Error;

const DOMAIN: &str = "rollcall proxy signcryption v1";

/// An element of the group other than the identity.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Point {
    pub(crate) element: RistrettoPoint,
    bytes: [u8; 32],
}

/// A scalar x with its point x·P: a party's key, or a value that is used once. It is wiped when dropped.
pub struct SecretKey {
    pub(crate) scalar: Zeroizing<Scalar>,
    public: Point,
}

/// How many scalar multiplications a thread has done. Additions cost too little to count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Multiplications {
    pub of_generator: u64,
    pub of_other_points: u64,
}

thread_local! {
    static DONE: Cell<Multiplications> = Cell::default();
}

impl Point {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let compressed = CompressedRistretto::from_slice(bytes).map_err(|_| Error::Malformed)?;
        let element = compressed.decompress().ok_or(Error::NonCanonical)?;
        Self { element, bytes: compressed.to_bytes() }.unless_identity()
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.bytes
    }

    pub(crate) fn new(element: RistrettoPoint) -> Result<Self, Error> {
        Self { element, bytes: element.compress().to_bytes() }.unless_identity()
    }

    fn unless_identity(self) -> Result<Self, Error> {
        if self.element.is_identity() { Err(Error::Identity) } else { Ok(self) }
    }
}

impl fmt::Debug for Point {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}"))
    }
}

impl SecretKey {
    pub fn generate() -> Result<Self, Error> {
        let mut seed = Zeroizing::new([0; 32]);
        rand::fill(seed.as_mut_slice()).map_err(|_| Error::Randomness)?;
        Self::from_seed(&seed)
    }

    pub fn from_seed(seed: &[u8; 32]) -> Result<Self, Error> {
        Self::new(hash_to_scalar("key", &[seed]))
    }

    pub fn public(&self) -> &Point {
        &self.public
    }

    pub(crate) fn new(scalar: Scalar) -> Result<Self, Error> {
        let scalar = Zeroizing::new(scalar);
        Ok(Self { public: Point::new(times_generator(&scalar))?, scalar })
    }

    /// Diffie-Hellman.
    pub(crate) fn agree(&self, other: &Point) -> Result<Point, Error> {
        Point::new(times(&self.scalar, &other.element))
    }
}

impl Multiplications {
    /// Those that `work` does.
    pub fn during<T>(work: impl FnOnce() -> T) -> (T, Self) {
        DONE.take();
        (work(), DONE.take())
    }
}

pub(crate) fn times_generator(scalar: &Scalar) -> RistrettoPoint {
    DONE.with(|done| done.update(|so_far| Multiplications { of_generator: so_far.of_generator + 1, ..so_far }));
    RistrettoPoint::mul_base(scalar)
}

pub(crate) fn times(scalar: &Scalar, point: &RistrettoPoint) -> RistrettoPoint {
    DONE.with(|done| done.update(|so_far| Multiplications { of_other_points: so_far.of_other_points + 1, ..so_far }));
    scalar * point
}

/// Whether `response`·P = `commitment` + `challenge`·`key`, the shape of every check in the construction.
pub(crate) fn responds(response: &Scalar, commitment: &Point, challenge: &Scalar, key: &Point) -> bool {
    times_generator(response) == commitment.element + times(challenge, &key.element)
}

pub(crate) fn scalar_from_bytes(bytes: &[u8]) -> Result<Scalar, Error> {
    let bytes = bytes.try_into().map_err(|_| Error::Malformed)?;
    Option::from(Scalar::from_canonical_bytes(bytes)).ok_or(Error::NonCanonical)
}

pub(crate) fn hash_to_scalar(label: &str, parts: &[&[u8]]) -> Scalar {
    Scalar::from_bytes_mod_order_wide(&hash(label, parts))
}

/// The first `N` bytes of SHA-512 over the domain, the label and the parts, each after its length.
pub(crate) fn hash<const N: usize>(label: &str, parts: &[&[u8]]) -> Zeroizing<[u8; N]> {
    const { assert!(N <= digest::SHA512_OUTPUT_LEN) };
    let mut context = digest::Context::new(&digest::SHA512);
    for part in [DOMAIN.as_bytes(), label.as_bytes()].iter().chain(parts) {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    let mut output = Zeroizing::new([0; N]);
    output.iter_mut().zip(context.finish().as_ref()).for_each(|(to, from)| *to = *from);
    output
}
