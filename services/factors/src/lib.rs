//! One-time codes, recovery codes and passkeys, with no I/O. Time is always an argument.

pub mod passkey;
mod recovery;
pub mod totp;

use prost::Message;
use rollcall_protocol::crypto;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::methods::{PASSKEY, RECOVERY_CODE, TOTP};
use rollcall_protocol::stored::Enrolment;
use rollcall_protocol::time::Timestamp;

use crate::passkey::Passkey;
use crate::totp::Authenticator;

/// All that one user has enrolled.
#[derive(Clone, PartialEq, Message)]
#[prost(skip_debug)]
pub struct Factors {
    #[prost(message, optional, tag = "1")]
    pub authenticator: Option<Authenticator>,
    #[prost(message, repeated, tag = "2")]
    pub passkeys: Vec<Passkey>,
}

impl Factors {
    pub fn seal(&self, keys: &KeyRing, subject: &str) -> Enrolment {
        Enrolment { subject: subject.to_owned(), sealed: keys.seal(&purpose(subject), &self.encode_to_vec()) }
    }

    /// They open only for their own user, so whoever can write to the store cannot plant a factor.
    pub fn open(keys: &KeyRing, subject: &str, stored: &Enrolment) -> Option<Self> {
        Self::decode(keys.open(&purpose(subject), &stored.sealed)?.as_slice()).ok()
    }

    /// The methods that the user can prove, the strongest first.
    pub fn methods(&self) -> Vec<&'static str> {
        let held = [(PASSKEY, !self.passkeys.is_empty()), (TOTP, self.authenticator.is_some())];
        held.into_iter().filter_map(|(method, is_held)| is_held.then_some(method)).collect()
    }

    /// Uses up a code from the app, or a recovery code, and says which it was.
    pub fn spend_code(&mut self, typed: &str, now: Timestamp) -> Option<&'static str> {
        let authenticator = self.authenticator.as_mut()?;
        if authenticator.spend(typed, now) {
            return Some(TOTP);
        }
        authenticator.spend_recovery_code(typed).then_some(RECOVERY_CODE)
    }
}

/// Names a user's record in the store, and the user to their passkeys. So a passkey alone leads to its record.
pub fn handle(subject: &str) -> [u8; 16] {
    crypto::prefix(&crypto::digest(&[b"rollcall user handle", subject.as_bytes()]))
}

fn purpose(subject: &str) -> String {
    format!("factors {subject}")
}

/// People type codes with spaces and hyphens, and some keyboards give full-width digits.
fn digits(typed: &str) -> String {
    let kept = typed.chars().filter(|letter| !letter.is_whitespace() && *letter != '-');
    kept.map(|letter| char::from_digit(u32::from(letter).wrapping_sub('０'.into()), 10).unwrap_or(letter)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_open_only_for_their_user_and_show_no_secret() {
        let (keys, authenticator) = (KeyRing::generate(), Authenticator::new(vec![7; 20], Timestamp(1)));
        let factors = Factors { authenticator: Some(authenticator), passkeys: Vec::new() };
        let stored = factors.seal(&keys, "staff:alice");
        assert!(Factors::open(&keys, "staff:alice", &stored) == Some(factors));
        assert!(Factors::open(&keys, "staff:bob", &stored).is_none());
        assert!(!stored.encode_to_vec().windows(8).any(|window| window == [7; 8]));
    }

    #[test]
    fn codes_are_read_as_people_type_them() {
        assert_eq!(digits(" 123\u{a0}４５-6\n"), "123456");
    }
}
