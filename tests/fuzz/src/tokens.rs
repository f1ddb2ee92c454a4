//! Tokens, sealed values, tickets and codes: only what was issued is taken, in the one spelling that it was issued in.

use std::sync::LazyLock;

use rollcall_cas::{GrantingTicket, Kind, Ticket};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, PassId};
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::sign_on::device_code;
use rollcall_protocol::token::{Carrier, SessionToken};

const PASS: PassId = PassId([1; 16]);

/// The keys, a cookie and a sealed value.
static ISSUED: LazyLock<(KeyRing, String, String)> = LazyLock::new(|| {
    let keys = KeyRing::generate();
    let cookie = SessionToken { pass: PASS, epoch: 2, revision: 3 }.issue(&keys, Carrier::Cookie);
    let sealed = crypto::base64(&keys.seal("a purpose", b"a value"));
    (keys, cookie, sealed)
});

pub fn examples() -> Vec<Vec<u8>> {
    let (ticket, granting) = (Ticket::generate(Kind::Service), GrantingTicket::generate(PASS).0);
    crate::owned([&ISSUED.1, &ISSUED.2, ticket.expose(), granting.expose(), &device_code::derive(b"a"), "docs/wiki"])
}

pub fn check(input: &[u8]) -> bool {
    let (Ok(text), (keys, cookie, sealed)) = (str::from_utf8(input), &*ISSUED) else { return false };
    assert_eq!(SessionToken::verify(keys, Carrier::Cookie, text).is_some(), text == cookie);
    assert_eq!(SessionToken::verify(keys, Carrier::Tunnel, text), None);
    assert_eq!(crypto::from_base64(text).and_then(|bytes| keys.open("a purpose", &bytes)).is_some(), text == sealed);

    let code = device_code::parse(text);
    assert_eq!(code.as_deref().and_then(device_code::parse), code);
    // These become parts of the store's keys.
    let is_ticket = Ticket::parse(text).is_some() || GrantingTicket::parse(text).is_some();
    assert!(!is_ticket || text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'));
    let is_app = text.parse::<AppId>().is_ok();
    assert!(!is_app || (text.matches('/').count() == 1 && text.bytes().all(|byte| byte.is_ascii_graphic())));
    text == cookie || text == sealed || code.is_some() || is_ticket || is_app
}
