//! The first ticket, which a proxy key signs and seals to the receiver in one step.

use aws_lc_rs::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use crate::evidence::challenge;
use crate::group::hash;
use crate::wire::{join, split};
use crate::{Error, Evidence, Point, ProxyKey, SecretKey, Waiting};

/// So that a ticket's length says little about the name in it.
const PADDED_TO: usize = 512;

pub type TicketId = [u8; 16];

#[derive(Clone, Debug, PartialEq)]
pub struct Ticket {
    pub id: TicketId,
    /// B's URL.
    pub audience: String,
    /// t, which is in V3 too.
    pub time_ms: u64,
    pub v1: Point,
    pub v3: Vec<u8>,
}

/// What a ticket claims. None of it has been verified.
#[derive(Debug)]
pub struct Opened {
    pub evidence: Evidence,
    pub attachment: Vec<u8>,
}

impl ProxyKey {
    /// `attachment` travels inside V3, for the receiver to learn y_A from.
    pub fn ticket(&self, id: TicketId, time_ms: u64, attachment: &[u8]) -> Result<(Ticket, Waiting), Error> {
        // An a that is used twice gives away x_m, so no caller may choose it.
        self.ticket_with(SecretKey::generate()?, SecretKey::generate()?, id, time_ms, attachment)
    }

    pub(crate) fn ticket_with(
        &self,
        a: SecretKey,
        b: SecretKey,
        id: TicketId,
        time_ms: u64,
        attachment: &[u8],
    ) -> Result<(Ticket, Waiting), Error> {
        let (certificate, terms) = (&self.certificate, self.terms());
        let (v1, v, v2) = (*a.public(), b.public(), a.agree(&terms.audience_key)?);
        let c = *a.scalar + *self.x_m * challenge(certificate, &v1, &v2, time_ms, v);
        let (certificate, time) = (certificate.to_bytes(), time_ms.to_be_bytes());
        let plain = |padding: &[u8]| join(&[c.as_bytes(), &certificate, &time, v.as_bytes(), attachment, padding]);
        let unpadded = plain(&[]).len();
        let mut ticket = Ticket { id, audience: terms.audience.clone(), time_ms, v1, v3: Vec::new() };
        ticket.seal(&v2, plain(&vec![0; unpadded.next_multiple_of(PADDED_TO) - unpadded]))?;
        Ok((ticket, Waiting { b, v1, id, receiver: terms.audience.clone(), receiver_key: terms.audience_key }))
    }
}

impl Ticket {
    pub fn open(&self, receiver: &SecretKey) -> Result<Opened, Error> {
        let v2 = receiver.agree(&self.v1)?;
        let plain = self.unseal(&v2)?;
        let [c, certificate, time, v, attachment, padding] = split(&plain)?;
        let evidence = Evidence::from_fields([certificate, self.v1.as_bytes(), v2.as_bytes(), v, c, time])?;
        if evidence.time_ms != self.time_ms || padding.iter().any(|byte| *byte != 0) {
            return Err(Error::Sealed);
        }
        let terms = &evidence.certificate.terms;
        if terms.audience != self.audience || terms.audience_key != *receiver.public() {
            return Err(Error::Audience);
        }
        Ok(Opened { evidence, attachment: attachment.to_vec() })
    }

    pub(crate) fn seal(&mut self, v2: &Point, mut plain: Vec<u8>) -> Result<(), Error> {
        let (cipher, nonce, associated) = self.cipher(v2)?;
        cipher.seal_in_place_append_tag(nonce, associated, &mut plain).map_err(|_| Error::Malformed)?;
        self.v3 = plain;
        Ok(())
    }

    pub(crate) fn unseal(&self, v2: &Point) -> Result<Vec<u8>, Error> {
        let ((cipher, nonce, associated), mut sealed) = (self.cipher(v2)?, self.v3.clone());
        cipher.open_in_place(nonce, associated, &mut sealed).map(|plain| plain.to_vec()).map_err(|_| Error::Sealed)
    }

    /// The key seals one message, so the nonce can be fixed.
    fn cipher(&self, v2: &Point) -> Result<(LessSafeKey, Nonce, Aad<Vec<u8>>), Error> {
        let key = hash::<32>("ticket key", &[self.v1.as_bytes(), v2.as_bytes()]);
        let key = UnboundKey::new(&CHACHA20_POLY1305, key.as_slice()).map_err(|_| Error::Malformed)?;
        let associated = Aad::from(join(&[self.audience.as_bytes(), &self.id]));
        Ok((LessSafeKey::new(key), Nonce::assume_unique_for_key([0; NONCE_LEN]), associated))
    }
}
