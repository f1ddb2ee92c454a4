//! The PROXY protocol, versions 1 and 2.

use std::io;
use std::net::IpAddr;

use ppp::{v1, v2};
use rollcall_protocol::address::TrustedProxies;
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::http::HANDSHAKE_TIMEOUT;
use crate::strangers;

const MAX_V1_BYTES: usize = 107;
const MAX_V2_BYTES: usize = 4096;

/// The client behind `peer`. A trusted proxy must send the header, and nobody else's is read: there is no guessing.
pub async fn client(
    stream: &mut (impl AsyncRead + Unpin),
    peer: IpAddr,
    trusted: &TrustedProxies,
) -> io::Result<IpAddr> {
    if !trusted.contains(peer) {
        return Ok(peer);
    }
    let source = tokio::time::timeout(HANDSHAKE_TIMEOUT, read_source(stream)).await??;
    let client = source.unwrap_or(peer).to_canonical();
    strangers::attribute_to(client);
    Ok(client)
}

/// Reads the header and not a byte more. `None` is the proxy speaking for itself, as in a health check.
async fn read_source(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<IpAddr>> {
    let mut header = vec![0; 6];
    stream.read_exact(&mut header).await?;
    if header == b"PROXY " {
        while !header.ends_with(b"\r\n") && header.len() < MAX_V1_BYTES {
            header.push(stream.read_u8().await?);
        }
        return Ok(match v1::Header::try_from(header.as_slice()).map_err(|_| malformed())?.addresses {
            v1::Addresses::Tcp4(addresses) => Some(addresses.source_address.into()),
            v1::Addresses::Tcp6(addresses) => Some(addresses.source_address.into()),
            v1::Addresses::Unknown => None,
        });
    }
    if !v2::PROTOCOL_PREFIX.starts_with(&header) {
        return Err(malformed());
    }
    let mut fixed = [0; 10];
    stream.read_exact(&mut fixed).await?;
    let [.., high, low] = fixed;
    let length = usize::from(u16::from_be_bytes([high, low]));
    if length > MAX_V2_BYTES {
        return Err(malformed());
    }
    let mut rest = vec![0; length];
    stream.read_exact(&mut rest).await?;
    let whole = [&header[..], &fixed, &rest].concat();
    let parsed = v2::Header::try_from(whole.as_slice()).map_err(|_| malformed())?;
    Ok(match (parsed.command, parsed.addresses) {
        (v2::Command::Proxy, v2::Addresses::IPv4(addresses)) => Some(addresses.source_address.into()),
        (v2::Command::Proxy, v2::Addresses::IPv6(addresses)) => Some(addresses.source_address.into()),
        _ => None,
    })
}

fn malformed() -> io::Error {
    let advice = "a trusted proxy sent no valid PROXY header; enable it there, or turn proxyProtocol off";
    io::Error::new(io::ErrorKind::InvalidData, advice)
}
