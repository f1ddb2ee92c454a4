//! How a login is described in `acr` and `amr`.

use rollcall_protocol::time::Timestamp;

pub const SINGLE_FACTOR: &str = "urn:rollcall:acr:single-factor";
pub const MULTI_FACTOR: &str = "urn:rollcall:acr:multi-factor";

/// The login that a grant came from. A refresh repeats it (OpenID Connect Core §12.2).
#[derive(Clone, PartialEq, prost::Message)]
pub struct Authentication {
    #[prost(int64, tag = "1")]
    pub time: i64,
    #[prost(string, repeated, tag = "2")]
    pub references: Vec<String>,
    #[prost(bool, tag = "3")]
    pub multi_factor: bool,
}

impl Authentication {
    pub fn new(methods: &[String], time: Timestamp, multi_factor: bool) -> Self {
        let named = methods.iter().filter_map(|method| reference(method)).chain(multi_factor.then_some("mfa"));
        let mut references: Vec<_> = named.map(str::to_owned).collect();
        references.sort_unstable();
        references.dedup();
        Self { time: time.seconds(), references, multi_factor }
    }

    pub fn class(&self) -> &'static str {
        if self.multi_factor { MULTI_FACTOR } else { SINGLE_FACTOR }
    }
}

/// `acr_values` lists classes in order of preference.
pub fn wants_second_factor<'a>(mut acr_values: impl Iterator<Item = &'a str>) -> bool {
    acr_values.find(|class| [SINGLE_FACTOR, MULTI_FACTOR].contains(class)) == Some(MULTI_FACTOR)
}

/// `pwd` and `otp` are from RFC 8176. `pop` is the proof of a key, which may or may not be in hardware.
fn reference(method: &str) -> Option<&'static str> {
    match method {
        "password" => Some("pwd"),
        "totp" | "recovery-code" => Some("otp"),
        "passkey" | "certificate" => Some("pop"),
        "upstream" => Some("fed"),
        _ => None,
    }
}
