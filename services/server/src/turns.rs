//! Sharing out work that anybody can ask for, so that one caller's flood holds up only that caller.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub(crate) use rollcall_protocol::address::network;
use rollcall_runtime::lock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::server::Failure;

const MAX_WAITING_EACH: usize = 256;
const MAX_WAITING: usize = 4096;

pub(crate) struct Turns {
    at_once: usize,
    lines: Arc<Mutex<Lines>>,
}

#[derive(Default)]
struct Lines {
    total: usize,
    by_caller: HashMap<Vec<u8>, (usize, Arc<Semaphore>)>,
}

/// A place in a caller's line, given up when dropped.
pub(crate) struct Turn {
    caller: Vec<u8>,
    lines: Arc<Mutex<Lines>>,
    running: Option<OwnedSemaphorePermit>,
}

impl Turns {
    /// `at_once` is how many turns one caller can have together.
    pub(crate) fn new(at_once: usize) -> Self {
        Self { at_once, lines: Arc::default() }
    }

    pub(crate) async fn take(&self, caller: &[u8]) -> Result<Turn, Failure> {
        let (mut turn, line) =
            self.join(caller).ok_or_else(|| Failure::Unavailable("too many requests are waiting".into()))?;
        turn.running = line.acquire_owned().await.ok();
        Ok(turn)
    }

    fn join(&self, caller: &[u8]) -> Option<(Turn, Arc<Semaphore>)> {
        let Lines { total, by_caller } = &mut *lock(&self.lines);
        let (length, line) =
            by_caller.entry(caller.to_vec()).or_insert_with(|| (0, Arc::new(Semaphore::new(self.at_once))));
        // A caller with nothing waiting is never refused for what others do. Connections bound how many there are.
        if *length >= MAX_WAITING_EACH || (*length > 0 && *total >= MAX_WAITING) {
            return None;
        }
        (*length, *total) = (*length + 1, *total + 1);
        Some((Turn { caller: caller.to_vec(), lines: self.lines.clone(), running: None }, line.clone()))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let Lines { total, by_caller } = &mut *lock(&self.lines);
        *total -= 1;
        if let Some((length @ 2.., line)) = by_caller.remove(&self.caller) {
            by_caller.insert(std::mem::take(&mut self.caller), (length - 1, line));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn a_flood_holds_up_only_its_sender_and_leaves_nothing_behind() {
        let turns = Turns::new(1);
        let running = turns.take(b"flood").now_or_never().unwrap().unwrap();
        let mut waiting: Vec<_> = (1..MAX_WAITING_EACH).map(|_| turns.take(b"flood").boxed()).collect();
        assert!(waiting.iter_mut().all(|turn| turn.now_or_never().is_none()));
        assert!(turns.take(b"flood").now_or_never().unwrap().is_err());
        assert!(turns.take(b"other").now_or_never().unwrap().is_ok());
        drop(running);
        assert!(waiting.remove(0).now_or_never().unwrap().is_ok());
        drop(waiting);
        assert!(lock(&turns.lines).by_caller.is_empty());
    }
}
