//! A TCP app that admits by address, behind the filter and behind HAProxy.

use std::io;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use futures::future::join_all;
use rollcall_protocol::settings::{AppProtocol, ByAddress};
use rollcall_tests::measure::{Samples, figure, goal, heading};
use rollcall_tests::{Realm, free_port, settings};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::peers;
use crate::stage::Subject;

const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_secs(1);
const BLOCK: usize = 256 * 1024;

/// Its period is prime, so a buffer that is lost or repeated shows.
static PATTERN: LazyLock<Vec<u8>> = LazyLock::new(|| (0..BLOCK).map(|at| (at % 251) as u8).collect());

/// Each connection asks for so many bytes, again and again.
struct Workload {
    what: &'static str,
    connections: usize,
    bytes: usize,
}

const WORKLOADS: [Workload; 2] = [
    Workload { what: "downloads of 4 MiB", connections: 4, bytes: 16 * BLOCK },
    Workload { what: "answers of 1 KiB", connections: 32, bytes: 1024 },
];

pub async fn compare(realm: &mut Realm) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (upstream_port, port) = (listener.local_addr().unwrap().port(), free_port());
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(answer(stream));
        }
    });
    let app = realm.add_app("db", upstream_port, |app| {
        app.url = format!("tcp://{}", app.url.authority()).parse().unwrap();
        settings::proxy(app).protocol = AppProtocol::Tcp;
        settings::proxy(app).by_address = Some(ByAddress { port: Some(port) });
    });
    let app = app.await;
    let _filter = Subject::start(realm, &app, &[format!("--by-address-listen=127.0.0.1:{port}")]).await;
    let haproxy = peers::haproxy(upstream_port).await;

    heading("TCP by address");
    for workload in WORKLOADS {
        let (mut own, mut peer) = (Samples::default(), Samples::default());
        for _ in 0..ROUNDS {
            peer.0.push(workload.megabytes_a_second(haproxy.port).await);
            own.0.push(workload.megabytes_a_second(port).await);
        }
        let ratio = own.over(&peer);
        figure(&format!("HAProxy, {}", workload.what), format!("{peer:.0} MB/s"));
        let measured = format!("{own:.0} MB/s, {ratio:.2} × HAProxy");
        goal(&format!("Filter, {}", workload.what), measured, "0.90 ×", ratio.median() >= 0.9);
    }
}

impl Workload {
    async fn megabytes_a_second(&self, port: u16) -> f64 {
        let began = Instant::now();
        let connection = async |_| {
            let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            let (mut block, mut received) = (vec![0; self.bytes.min(BLOCK)], 0);
            while began.elapsed() < ROUND {
                stream.write_u32(self.bytes as u32).await.unwrap();
                for _ in 0..self.bytes / block.len() {
                    received += stream.read_exact(&mut block).await.unwrap();
                    assert!(PATTERN.starts_with(&block), "the bytes changed on the way");
                }
            }
            received
        };
        let received: usize = join_all((0..self.connections).map(connection)).await.into_iter().sum();
        received as f64 / 1e6 / began.elapsed().as_secs_f64()
    }
}

async fn answer(mut stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    loop {
        let bytes = stream.read_u32().await? as usize;
        for _ in 0..bytes.div_ceil(BLOCK) {
            stream.write_all(&PATTERN[..bytes.min(BLOCK)]).await?;
        }
    }
}
