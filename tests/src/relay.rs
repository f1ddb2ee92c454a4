//! A TCP load balancer that a test can cut, and that records what passes.

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};

/// The most that is recorded of one direction of one connection.
const MAX_RECORDED: usize = 1 << 20;

pub struct Relay {
    pub port: u16,
    open: watch::Sender<bool>,
    recordings: Arc<Mutex<Vec<Recording>>>,
    task: JoinHandle<()>,
}

#[derive(Clone, Default)]
pub struct Recording {
    pub target: u16,
    pub from_client: Vec<u8>,
    pub from_server: Vec<u8>,
}

impl Relay {
    /// Each connection goes to the first of `targets` that accepts it, from the client's own loopback address.
    pub async fn start(port: u16, targets: Vec<u16>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.unwrap();
        let (open, recordings) = (watch::Sender::new(true), Arc::<Mutex<Vec<Recording>>>::default());
        let (gate, log) = (open.subscribe(), recordings.clone());
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(client, targets.clone(), gate.clone(), log.clone()));
            }
        });
        Self { port, open, recordings, task }
    }

    /// As a partition does: connections stay open, and nothing passes.
    pub fn cut(&self) {
        self.open.send_replace(false);
    }

    pub fn mend(&self) {
        self.open.send_replace(true);
    }

    /// One for each connection so far.
    pub fn recordings(&self) -> Vec<Recording> {
        self.recordings.lock().unwrap().clone()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn relay(mut client: TcpStream, targets: Vec<u16>, gate: watch::Receiver<bool>, log: Arc<Mutex<Vec<Recording>>>) -> Option<()> {
    let mut reached = None;
    for target in targets {
        let socket = TcpSocket::new_v4().ok()?;
        socket.bind((client.peer_addr().ok()?.ip(), 0).into()).ok()?;
        reached = socket.connect((Ipv4Addr::LOCALHOST, target).into()).await.ok().map(|server| (target, server));
        if reached.is_some() {
            break;
        }
    }
    let (target, mut server) = reached?;
    client.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
    let index = {
        let mut log = log.lock().unwrap();
        log.push(Recording { target, ..Recording::default() });
        log.len() - 1
    };
    let copy = async |mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, side: fn(&mut Recording) -> &mut Vec<u8>| {
        let mut buffer = vec![0; 16 * 1024];
        loop {
            let count = from.read(&mut buffer).await?;
            let _ = gate.clone().wait_for(|open| *open).await;
            if count == 0 {
                return to.shutdown().await;
            }
            record(side(&mut log.lock().unwrap()[index]), &buffer[..count]);
            to.write_all(&buffer[..count]).await?;
        }
    };
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    let up = copy(from_client, to_server, |recording| &mut recording.from_client);
    let down = copy(from_server, to_client, |recording| &mut recording.from_server);
    tokio::try_join!(up, down).ok().map(drop)
}

fn record(recorded: &mut Vec<u8>, bytes: &[u8]) {
    recorded.extend(bytes.iter().take(MAX_RECORDED - recorded.len()));
}
