//! Finds out whether an app answers on its own port, which shows that no NetworkPolicy is enforced there.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rollcall_runtime::lock;
use tokio::net::TcpStream;

use crate::cluster::cache::Bell;

const INTERVAL: Duration = Duration::from_secs(30);
const TIMEOUT: Duration = Duration::from_secs(3);

struct Knock {
    at: Instant,
    answered: Option<bool>,
}

pub struct Knocker {
    knocks: Arc<Mutex<BTreeMap<SocketAddr, Knock>>>,
    bell: Bell,
}

impl Knocker {
    pub fn new(bell: Bell) -> Self {
        Self { knocks: Arc::default(), bell }
    }

    /// Forgets the addresses that nobody asks about any more.
    pub fn prune(&self) {
        lock(&self.knocks).retain(|_, knock| knock.at.elapsed() < 4 * INTERVAL);
    }

    /// What the last attempt found. It never waits: the bell rings when there is news. Nothing is sent to the app.
    pub fn answers(&self, address: SocketAddr) -> Option<bool> {
        let mut knocks = lock(&self.knocks);
        let answered = knocks.get(&address).and_then(|knock| knock.answered);
        if knocks.get(&address).is_none_or(|knock| knock.at.elapsed() > INTERVAL) {
            knocks.insert(address, Knock { at: Instant::now(), answered });
            let (knocks, bell) = (self.knocks.clone(), self.bell.clone());
            tokio::spawn(async move {
                let found = Some(matches!(tokio::time::timeout(TIMEOUT, TcpStream::connect(address)).await, Ok(Ok(_))));
                lock(&knocks).entry(address).and_modify(|knock| knock.answered = found);
                if found != answered {
                    bell.ring();
                }
            });
        }
        answered
    }
}
