//! A proxy in front of a realm that asks the kernel which process each connection comes from.

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use rollcall_runtime::lock;
use rollcall_tests::free_port;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

/// The ids of the processes that are watched, and of one of them for each connection that it has made.
#[derive(Clone, Default)]
pub struct Watch(Arc<Mutex<(Vec<u32>, Vec<u32>)>>);

pub struct Tap {
    /// Of the realm's URL.
    pub port: u16,
    /// Where the realm listens.
    pub inner_port: u16,
    _task: AbortOnDropHandle<()>,
}

impl Watch {
    pub fn add(&self, process: u32) {
        lock(&self.0).0.push(process);
    }

    pub fn callers(&self) -> Vec<u32> {
        lock(&self.0).1.clone()
    }

    pub async fn tap(&self) -> Tap {
        let (port, inner_port, watch) = (free_port(), free_port(), self.clone());
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.unwrap();
        let task = tokio::spawn(async move {
            while let Ok((mut caller, from)) = listener.accept().await {
                watch.note(from.port(), port);
                tokio::spawn(async move {
                    let mut realm = TcpStream::connect((Ipv4Addr::LOCALHOST, inner_port)).await?;
                    tokio::io::copy_bidirectional(&mut caller, &mut realm).await
                });
            }
        });
        Tap { port, inner_port, _task: AbortOnDropHandle::new(task) }
    }

    fn note(&self, from: u16, to: u16) {
        let (table, ends) =
            (std::fs::read_to_string("/proc/net/tcp").unwrap(), [from, to].map(|it| format!(":{it:04X}")));
        let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let Some(row) = rows.find(|row| row[1].ends_with(&ends[0]) && row[2].ends_with(&ends[1])) else { return };
        let (socket, (watched, callers)) = (format!("socket:[{}]", row[9]), &mut *lock(&self.0));
        let holds_it = |process: &&u32| {
            let mut files = std::fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten();
            files.any(|file| file.path().read_link().is_ok_and(|target| target.as_os_str() == socket.as_str()))
        };
        callers.extend(watched.iter().filter(holds_it));
    }
}
