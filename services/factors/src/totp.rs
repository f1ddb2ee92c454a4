//! Time-based codes (RFC 6238) in the one form that every authenticator app takes: SHA-1, six digits, 30 seconds.

use qrcode::QrCode;
use qrcode::render::svg;
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;
use totp_rs::{Builder, Secret};

/// A user's authenticator app.
#[derive(Clone, PartialEq, prost::Message)]
#[prost(skip_debug)]
pub struct Authenticator {
    #[prost(bytes = "vec", tag = "1")]
    pub(crate) secret: Vec<u8>,
    #[prost(uint64, tag = "2")]
    pub added_ms: u64,
    /// Of the last code that was accepted. No code of this or an earlier step works again.
    #[prost(uint64, tag = "3")]
    last_step: u64,
    /// Of those that are still unused.
    #[prost(bytes = "vec", repeated, tag = "4")]
    pub(crate) recovery_digests: Vec<Vec<u8>>,
}

/// What a user's app needs to be told.
pub struct Setup {
    /// In base32, grouped for typing.
    pub key: String,
    /// An `<svg>` element.
    pub qr_code: String,
}

pub fn new_secret() -> Vec<u8> {
    crypto::random::<20>().to_vec()
}

impl Authenticator {
    pub fn new(secret: Vec<u8>, now: Timestamp) -> Self {
        Self { secret, added_ms: now.0, ..Self::default() }
    }

    /// Takes the current code or one of its neighbours, since clocks differ and typing takes time.
    pub fn spend(&mut self, typed: &str, now: Timestamp) -> bool {
        let step = self.builder().build().ok().and_then(|totp| totp.check(&crate::digits(typed), now.0 / 1000));
        let Some(step) = step.filter(|step| *step > self.last_step) else { return false };
        self.last_step = step;
        true
    }

    pub fn setup(&self, realm_name: &str, username: &str) -> Option<Setup> {
        // A colon parts the two in the address, and long names would make a code too dense to scan.
        let label = |name: &str| name.replace(':', " ").chars().take(48).collect::<String>();
        let totp =
            self.builder().with_issuer(Some(label(realm_name))).with_account_name(label(username)).build().ok()?;
        let image = QrCode::new(totp.to_url().ok()?).ok()?.render::<svg::Color<'_>>().module_dimensions(1, 1).build();
        let letters: Vec<_> = totp.secret().to_base32().chars().collect();
        let key = letters.chunks(4).map(String::from_iter).collect::<Vec<_>>().join(" ");
        Some(Setup { key, qr_code: image.get(image.find("<svg")?..)?.to_owned() })
    }

    fn builder(&self) -> Builder {
        Builder::new().with_secret(Secret::new(self.secret.clone().into())).with_skew(1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn of_the_rfc() -> Authenticator {
        Authenticator::new(b"12345678901234567890".to_vec(), Timestamp(0))
    }

    #[test]
    fn the_vectors_of_rfc_6238_work_once() {
        let mut app = of_the_rfc();
        for (seconds, code) in [(59, "287082"), (1_111_111_109, "081 804"), (20_000_000_000, "353130")] {
            assert!(app.spend(code, Timestamp::from_seconds(seconds)));
            assert!(!app.spend(code, Timestamp::from_seconds(seconds)));
        }
    }

    #[test]
    fn any_name_gets_a_qr_code() {
        let setup = of_the_rfc().setup(&"公司: <b>".repeat(20), &format!("guests:{}", "𝔞".repeat(300))).unwrap();
        assert!(setup.key.starts_with("GEZD GNBV") && setup.qr_code.starts_with("<svg"));
    }

    proptest! {
        #[test]
        fn a_code_works_only_near_its_time_and_after_the_last_one(tries in proptest::collection::vec((0..2u64, 0..7u64), 1..20)) {
            let (mut app, mut now, mut last) = (of_the_rfc(), 1000, 0);
            let totp = app.builder().build().unwrap();
            for (wait, offset) in tries {
                now += wait;
                let step = now + offset - 3;
                let good = step.abs_diff(now) <= 1 && step > last;
                prop_assert_eq!(app.spend(&totp.generate(step * 30).to_string(), Timestamp(now * 30_000)), good);
                last = if good { step } else { last };
            }
        }

        #[test]
        fn other_text_is_no_code(typed in "[^0-9０-９]{0,24}") {
            prop_assert!(!of_the_rfc().spend(&typed, Timestamp(59_000)));
        }
    }
}
