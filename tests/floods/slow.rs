//! Clients that never get as far as a request.

use bytes::Bytes;

use crate::flood::{Flood, Unenrolled, drip, send_and_wait, unfinished_hello};
use crate::site::Site;

const EACH: usize = 10;
const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
const TUNNEL_UPGRADE: &str = "GET /.rollcall/tunnel HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n\
                              sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

#[tokio::test(flavor = "multi_thread")]
async fn every_port_hangs_up_on_silence_and_on_a_trickle() {
    let site = Site::start().await;
    let (server, tunnels) = (&site.realm.servers[0], site.database.filter.port);
    let mut floods = Vec::new();
    for port in site.side_ports().map(|(port, _)| port).into_iter().chain([server.web_port, site.wiki.port, tunnels]) {
        floods.push(Flood::sending("silence", port, EACH, "").await);
        floods.push(Flood::sending("silence in HTTP/2", port, EACH, HTTP2_PREFACE).await);
        floods.push(Flood::of("a slow head", port, EACH, |stream| drip(stream, "GET / HTTP/1.1\r\na: ".into())).await);
    }
    for port in [server.control_port, tunnels] {
        floods.push(
            Flood::of("a slow handshake", port, EACH, |stream| drip(stream, unfinished_hello(1).slice(..9))).await,
        );
    }
    for port in [server.control_port, site.database.by_address_port] {
        floods.push(Flood::sending("silence", port, EACH, "").await);
    }
    floods.push(Flood::sending("silence in a WebSocket", site.wiki.port, EACH, TUNNEL_UPGRADE).await);
    let after_tls = |stream| {
        let secure = Unenrolled::at(&site.realm).over(stream);
        async move { send_and_wait(secure.await.unwrap(), Bytes::from(HTTP2_PREFACE)).await }
    };
    floods.push(Flood::of("silence after TLS", server.control_port, EACH, after_tls).await);

    site.serves_honest_users().await;
    for flood in &mut floods {
        flood.shrinks_to(0).await;
    }
}
