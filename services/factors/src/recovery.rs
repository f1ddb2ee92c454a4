//! Codes that stand in for a lost authenticator app. They are all digits, so that one field and one keypad take both.

use rollcall_protocol::crypto;

use crate::totp::Authenticator;

const CODES: usize = 10;

impl Authenticator {
    /// Voids the earlier ones. Only digests are kept, so this is the one chance to show them.
    pub fn renew_recovery_codes(&mut self) -> Vec<String> {
        let group = || format!("{:04}", u64::from_be_bytes(crypto::random()) % 10_000);
        let codes: Vec<_> = (0..CODES).map(|_| [group(), group(), group(), group()].join("-")).collect();
        self.recovery_digests = codes.iter().map(|code| self.digest(code).to_vec()).collect();
        codes
    }

    pub fn recovery_codes_left(&self) -> usize {
        self.recovery_digests.len()
    }

    pub(crate) fn spend_recovery_code(&mut self, typed: &str) -> bool {
        let (digest, before) = (self.digest(typed), self.recovery_codes_left());
        self.recovery_digests.retain(|unused| !crypto::same(unused, &digest));
        self.recovery_codes_left() < before
    }

    fn digest(&self, code: &str) -> [u8; 32] {
        crypto::digest(&[b"recovery code", &self.secret, crate::digits(code).as_bytes()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_code_works_once_and_until_they_are_renewed() {
        let mut app = Authenticator::default();
        let codes = app.renew_recovery_codes();
        assert!(app.spend_recovery_code(&codes[3].replace('-', " ")));
        assert!(!app.spend_recovery_code(&codes[3]) && !app.spend_recovery_code(""));
        assert_eq!(app.recovery_codes_left(), CODES - 1);
        app.renew_recovery_codes();
        assert!(!app.spend_recovery_code(&codes[0]));
    }
}
