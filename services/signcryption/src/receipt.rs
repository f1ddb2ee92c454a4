//! The second ticket, by which the receiver proves itself and both sides get a session key.

use zeroize::Zeroizing;

use crate::group::hash;
use crate::wire::join;
use crate::{Error, Point, SecretKey, Signature, TicketId, Verified};

const LABEL: &str = "receipt";

/// k.
pub type SessionKey = Zeroizing<[u8; 32]>;

#[derive(Clone, Debug, PartialEq)]
pub struct Receipt {
    pub id: TicketId,
    pub in_response_to: TicketId,
    /// B's URL.
    pub issuer: String,
    pub time_ms: u64,
    pub v4: Point,
    /// Over the fields above, V1 and H(k).
    pub signature: Signature,
}

/// The user's side, from sending a ticket until its receipt comes.
pub struct Waiting {
    pub(crate) b: SecretKey,
    pub(crate) v1: Point,
    pub(crate) id: TicketId,
    pub(crate) receiver: String,
    pub(crate) receiver_key: Point,
}

impl Verified {
    /// `ids` are the receipt's own, and then the ticket's.
    pub fn receipt(&self, key: &SecretKey, ids: [TicketId; 2], time_ms: u64) -> Result<(Receipt, SessionKey), Error> {
        self.receipt_with(SecretKey::generate()?, key, ids, time_ms)
    }

    pub(crate) fn receipt_with(
        &self,
        e: SecretKey,
        key: &SecretKey,
        ids @ [id, in_response_to]: [TicketId; 2],
        time_ms: u64,
    ) -> Result<(Receipt, SessionKey), Error> {
        let (issuer, v4) = (self.certificate.terms.audience.clone(), *e.public());
        let k = session_key(&e.agree(&self.v)?, &self.v, &v4);
        let signature = Signature::new(key, LABEL, &signed(&v4, time_ms, &k, &issuer, ids, &self.v1))?;
        Ok((Receipt { id, in_response_to, issuer, time_ms, v4, signature }, k))
    }
}

impl Waiting {
    pub fn finish(self, receipt: &Receipt) -> Result<SessionKey, Error> {
        let Receipt { id, in_response_to, issuer, time_ms, v4, signature } = receipt;
        let k = session_key(&self.b.agree(v4)?, self.b.public(), v4);
        let message = signed(v4, *time_ms, &k, issuer, [*id, *in_response_to], &self.v1);
        let is_ours = *issuer == self.receiver && *in_response_to == self.id;
        if is_ours && signature.is_by(&self.receiver_key, LABEL, &message) { Ok(k) } else { Err(Error::Receipt) }
    }
}

fn session_key(shared: &Point, v: &Point, v4: &Point) -> SessionKey {
    hash("session key", &[shared.as_bytes(), v.as_bytes(), v4.as_bytes()])
}

fn signed(v4: &Point, time_ms: u64, k: &SessionKey, issuer: &str, [id, asked]: [TicketId; 2], v1: &Point) -> Vec<u8> {
    let confirmation = hash::<32>("key confirmation", &[k.as_slice()]);
    join(&[
        v4.as_bytes(),
        &time_ms.to_be_bytes(),
        confirmation.as_slice(),
        issuer.as_bytes(),
        &id,
        &asked,
        v1.as_bytes(),
    ])
}
