//! The signals that are meant for the program.

use std::future::poll_fn;
use std::io;
use std::task::Poll;

use rustix::process::Signal;
use tokio::signal::unix::{self, SignalKind};

use crate::platform;

const CAUGHT: [Signal; 7] =
    [Signal::HUP, Signal::INT, Signal::QUIT, Signal::TERM, Signal::USR1, Signal::USR2, Signal::WINCH];

pub struct Signals(Vec<(Signal, unix::Signal)>);

impl Signals {
    /// From now on they no longer end this process. What it ignores, as under `nohup`, the program ignores too.
    pub fn catch() -> io::Result<Self> {
        let ignored = platform::process_status(std::process::id(), "SigIgn");
        let ignored = ignored.and_then(|mask| u64::from_str_radix(&mask, 16).ok()).unwrap_or(0);
        let heeded = CAUGHT.into_iter().filter(|signal| ignored & (1 << (signal.as_raw() - 1)) == 0);
        let catch = |signal: Signal| unix::signal(SignalKind::from_raw(signal.as_raw())).map(|stream| (signal, stream));
        heeded.map(catch).collect::<io::Result<_>>().map(Self)
    }

    /// For while no program runs: `None` if a signal asks this process to end first.
    pub async fn unless_stopped<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let stopped = async { while self.next().await == Signal::WINCH {} };
        tokio::select! {
            done = work => Some(done),
            () = stopped => None,
        }
    }

    pub(super) async fn next(&mut self) -> Signal {
        poll_fn(|context| {
            let arrived =
                self.0.iter_mut().find_map(|(signal, stream)| stream.poll_recv(context).is_ready().then_some(*signal));
            arrived.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}
