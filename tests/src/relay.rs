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
    state: watch::Sender<State>,
    recordings: Arc<Mutex<Vec<Recording>>>,
    task: JoinHandle<()>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Cut,
    LosingAnswers,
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
        let (state, recordings) = (watch::Sender::new(State::Open), Arc::<Mutex<Vec<Recording>>>::default());
        let (gate, log) = (state.subscribe(), recordings.clone());
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(client, targets.clone(), gate.clone(), log.clone()));
            }
        });
        Self { port, state, recordings, task }
    }

    /// As a partition does: connections stay open, and nothing passes.
    pub fn cut(&self) {
        self.state.send_replace(State::Cut);
    }

    /// Requests still arrive, but each connection breaks when its answer comes.
    pub fn lose_answers(&self) {
        self.state.send_replace(State::LosingAnswers);
    }

    pub fn mend(&self) {
        self.state.send_replace(State::Open);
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

async fn relay(
    mut client: TcpStream,
    targets: Vec<u16>,
    gate: watch::Receiver<State>,
    log: Arc<Mutex<Vec<Recording>>>,
) -> Option<()> {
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
    let copy = async |mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, is_answer: bool| {
        let mut buffer = vec![0; 16 * 1024];
        loop {
            let count = from.read(&mut buffer).await?;
            let _ = gate.clone().wait_for(|state| *state != State::Cut).await;
            if count == 0 {
                return to.shutdown().await;
            }
            log.lock().unwrap()[index].add(is_answer, &buffer[..count]);
            if is_answer && *gate.borrow() == State::LosingAnswers {
                return Err(std::io::ErrorKind::ConnectionReset.into());
            }
            to.write_all(&buffer[..count]).await?;
        }
    };
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    let up = copy(from_client, to_server, false);
    let down = copy(from_server, to_client, true);
    tokio::try_join!(up, down).ok().map(drop)
}

impl Recording {
    fn add(&mut self, is_answer: bool, bytes: &[u8]) {
        let recorded = if is_answer { &mut self.from_server } else { &mut self.from_client };
        recorded.extend(bytes.iter().take(MAX_RECORDED - recorded.len()));
    }
}
