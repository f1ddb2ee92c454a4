//! The client's address, worked out in the same way by servers and filters.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::crypto;

/// The peers that may say who their client is. By default there are none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TrustedProxies(pub Vec<IpNet>);

/// A trusted proxy passed on something that is not an address.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error(
    "X-Forwarded-For holds something that is not an IP address; have the proxy in front append the client's address"
)]
pub struct BadForwardedFor;

impl TrustedProxies {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|range| range.contains(&address.to_canonical()))
    }

    /// Walks `X-Forwarded-For` from the right, and stops at the first hop that is not a trusted proxy.
    pub fn client(&self, peer: IpAddr, headers: &HeaderMap) -> Result<IpAddr, BadForwardedFor> {
        let mut client = peer.to_canonical();
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        for hop in lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b',')) {
            if !self.contains(client) {
                break;
            }
            client = parse_hop(hop).ok_or(BadForwardedFor)?.to_canonical();
        }
        Ok(client)
    }
}

/// What counts as one caller: an IPv6 subscriber has a whole /64.
pub fn network(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => crypto::prefix::<8>(&address.octets()).to_vec(),
    }
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let text = std::str::from_utf8(hop).ok()?.trim();
    text.parse().ok().or_else(|| text.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn client(trusted: &[&str], peer: &str, forwarded: &str) -> Result<String, BadForwardedFor> {
        let proxies = TrustedProxies(trusted.iter().map(|range| range.parse().unwrap()).collect());
        let headers = HeaderMap::from_iter([("x-forwarded-for".parse().unwrap(), forwarded.parse().unwrap())]);
        proxies.client(peer.parse().unwrap(), &headers).map(|address| address.to_string())
    }

    #[test]
    fn only_trusted_hops_are_believed() {
        assert_eq!(client(&[], "192.0.2.1", "198.51.100.1").unwrap(), "192.0.2.1");
        assert_eq!(
            client(&["192.0.2.0/24"], "::ffff:192.0.2.1", "198.51.100.1:99, 192.0.2.2").unwrap(),
            "198.51.100.1"
        );
        assert_eq!(client(&["192.0.2.0/24"], "192.0.2.1", "a"), Err(BadForwardedFor));
    }

    #[test]
    fn one_ipv6_network_is_one_caller() {
        let of = |address: &str| network(address.parse().unwrap());
        assert_eq!(of("2001:db8::1"), of("2001:db8::ffff:2"));
        assert_ne!(of("2001:db8::1"), of("2001:db8:0:1::1"));
    }

    proptest! {
        #[test]
        fn what_the_client_wrote_itself_never_counts(forged in "[ -~]{0,60}") {
            prop_assert_eq!(client(&["192.0.2.0/24"], "192.0.2.1", &format!("{forged}, 198.51.100.7")).unwrap(), "198.51.100.7");
        }
    }
}
