//! The PROXY header: it ends where the specification says, so the client's own bytes are neither eaten nor believed.

use std::net::IpAddr;

use rollcall_protocol::address::TrustedProxies;
use rollcall_runtime::proxy_protocol::client;

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        &b"PROXY TCP4 192.0.2.1 10.0.0.1 1 2\r\nGET"[..],
        b"PROXY TCP6 ::ffff:192.0.2.1 ::1 1 2\r\n",
        b"PROXY UNKNOWN\r\n",
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0f\xc0\0\x02\x01\x0a\0\0\x01\0\x01\0\x02\x04\0\0GET",
    ])
}

pub fn check(input: &[u8]) -> bool {
    let (proxy, trusted) = (IpAddr::from([10, 0, 0, 1]), TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]));
    let mut rest = input;
    let Ok(found) = crate::block_on(client(&mut rest, proxy, &trusted)) else { return false };
    let length = match input.strip_prefix(b"PROXY ") {
        Some(_) => input.windows(2).position(|pair| pair == b"\r\n").unwrap() + 2,
        None => 16 + usize::from(u16::from_be_bytes([input[14], input[15]])),
    };
    assert_eq!(rest, &input[length..]);
    assert_eq!(found, found.to_canonical());
    true
}
