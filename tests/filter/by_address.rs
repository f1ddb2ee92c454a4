//! Admission by address. Each loopback address stands for another computer.

use std::net::SocketAddr;

use http::Method;
use rollcall_protocol::settings::{AppProtocol, AppSettings, ByAddress};
use rollcall_tests::plain_client::{Client, seen, send};
use rollcall_tests::{Filter, PASSWORD, Realm, Visitor, eventually, free_port, soon};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::site::{Site, loopback, proxy};
use crate::streams::{assert_closes, assert_open, greeted};

const DESK: &str = "127.0.0.11";
const OTHER_DESK: &str = "127.0.0.12";
const PROXY: &str = "127.0.0.9";

async fn sign_on_at(realm: &Realm, address: &str, username: &str) -> Visitor {
    let visitor = Visitor::from_address(address.parse().unwrap());
    assert_eq!(visitor.log_in(&realm.url, username, PASSWORD).await.status, 200);
    visitor
}

fn admit_addresses(app: &mut AppSettings) {
    proxy(app).by_address = Some(ByAddress { port: None });
    proxy(app).trusted_proxies.0.push(format!("{PROXY}/32").parse().unwrap());
}

async fn wait_until_admitted(client: &Client) {
    eventually("the address is listed", async || client.status("/notes").await == 200).await;
}

/// A TCP app that speaks first, and answers with the length of its input once that has ended.
struct Database {
    filter: Filter,
    by_address: SocketAddr,
}

impl Database {
    async fn start(realm: &mut Realm, proxy_protocol: bool) -> Self {
        let (listener, port) = (TcpListener::bind(loopback(0)).await.unwrap(), free_port());
        let app = realm.add_app("db", listener.local_addr().unwrap().port(), |app| {
            admit_addresses(app);
            app.url = format!("tcp://{}", app.url.authority()).parse().unwrap();
            let filter = proxy(app);
            (filter.protocol, filter.proxy_protocol) = (AppProtocol::Tcp, proxy_protocol);
            filter.by_address = Some(ByAddress { port: Some(port) });
        });
        let app = app.await;
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                tokio::spawn(async move {
                    stream.write_all(b"ready").await?;
                    let length = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
                    stream.write_u64(length).await
                });
            }
        });
        let flag = format!("--by-address-listen={}", loopback(port));
        Self {
            filter: realm.filter_with(&app, app.port, &realm.control_ports(), &[&flag]).await,
            by_address: loopback(port),
        }
    }

    /// The connection, if the app's greeting arrives after `preamble` is sent.
    async fn open(&self, client: &Client, preamble: &str) -> Option<TcpStream> {
        let mut stream = client.connect(self.by_address).await;
        stream.write_all(preamble.as_bytes()).await.ok()?;
        soon(stream.read_exact(&mut [0; 5])).await.ok().map(|_| stream)
    }
}

#[tokio::test]
async fn a_tcp_app_admits_an_address_until_its_last_sign_on_ends() {
    let mut site = Site::start().await;
    let database = Database::start(&mut site.realm, false).await;
    let (desk, other_desk) = (site.anonymous().from(DESK), site.anonymous().from(OTHER_DESK));
    assert!(database.open(&desk, "").await.is_none());

    sign_on_at(&site.realm, OTHER_DESK, "bob").await;
    let (alice, root) = (sign_on_at(&site.realm, DESK, "alice").await, sign_on_at(&site.realm, DESK, "root").await);
    eventually("the address is listed", async || database.open(&desk, "").await.is_some()).await;
    assert!(database.open(&other_desk, "").await.is_none(), "bob is not entitled");
    assert_eq!(desk.status("/notes").await, 401, "the wiki does not admit by address");
    assert_eq!(Client { filter: loopback(database.filter.port), ..desk.clone() }.raw_status("/").await, 400);

    let (mut finishing, mut lasting) =
        (database.open(&desk, "").await.unwrap(), database.open(&desk, "").await.unwrap());
    alice.log_out(site.realm.at("/logout")).await;
    finishing.write_all(b"select 1").await.unwrap();
    finishing.shutdown().await.unwrap();
    assert_eq!(soon(finishing.read_u64()).await.unwrap(), 8);

    root.log_out(site.realm.at("/logout")).await;
    assert!(soon(lasting.read_u8()).await.is_err());
    assert!(database.open(&desk, "").await.is_none());
}

#[tokio::test]
async fn a_proxy_header_counts_only_from_a_trusted_proxy() {
    let mut site = Site::start().await;
    let database = Database::start(&mut site.realm, true).await;
    sign_on_at(&site.realm, DESK, "alice").await;
    let header = |source: &str| format!("PROXY TCP4 {source} 127.0.0.1 50000 5432\r\n");
    let (balancer, stranger) = (site.anonymous().from(PROXY), site.anonymous().from(OTHER_DESK));
    eventually("the address is listed", async || database.open(&balancer, &header(DESK)).await.is_some()).await;
    assert!(database.open(&balancer, &header(OTHER_DESK)).await.is_none());
    assert!(database.open(&balancer, "no header at all").await.is_none());
    assert!(database.open(&stranger, &header(DESK)).await.is_none());
}

#[tokio::test]
async fn an_address_opens_an_http_app_but_identifies_nobody() {
    let site = Site::with(admit_addresses).await;
    let desk = site.anonymous().from(DESK);
    assert_eq!(desk.status("/notes").await, 401);
    let root = sign_on_at(&site.realm, DESK, "root").await;
    wait_until_admitted(&desk).await;
    let report = seen(desk.get("/notes").header("x-forwarded-user", "root")).await;
    assert!(!report.to_string().contains("root"), "{report}");
    assert_eq!(desk.status("/.rollcall/whoami").await, 401);
    assert_eq!(desk.status("/admin").await, 401);
    assert_eq!(root.open(site.at("/admin")).await.json()["headers"]["x-forwarded-user"], "root");

    let mut socket = greeted(&desk, "/socket", "").await;
    assert_open(&mut socket).await;
    root.log_out(site.realm.at("/logout")).await;
    assert_closes(&mut socket).await;
    assert_eq!(desk.status("/notes").await, 401);
}

#[tokio::test]
async fn an_address_cannot_be_claimed_or_borrowed_by_another_site() {
    let site = Site::with(admit_addresses).await;
    sign_on_at(&site.realm, DESK, "alice").await;
    let [desk, ingress, stranger] = [DESK, PROXY, OTHER_DESK].map(|address| site.anonymous().from(address));
    wait_until_admitted(&desk).await;
    let claiming = async |client: &Client, chain: &str| send(client.get("/").header("x-forwarded-for", chain)).await;
    let report: Value = claiming(&ingress, DESK).await.json().await.unwrap();
    assert_eq!(report["headers"]["x-forwarded-for"], DESK);
    assert_eq!(claiming(&ingress, &format!("{DESK}, {OTHER_DESK}")).await.status(), 401);
    assert_eq!(claiming(&stranger, DESK).await.status(), 401);

    assert_eq!(send(desk.request(Method::POST, "/").header("origin", "http://evil.example")).await.status(), 403);
    assert_eq!(send(desk.get("/").header("sec-fetch-site", "cross-site")).await.status(), 403);
    for (host, status) in [("rebound.example", 401), ("wiki.apps.svc", 200), ("10.0.0.1:8080", 200)] {
        assert_eq!(Client { origin: format!("http://{host}"), ..desk.clone() }.status("/").await, status, "{host}");
    }
}
