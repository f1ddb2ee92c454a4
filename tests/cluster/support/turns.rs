//! Which tests may run at the same time. They all start at once and queue here, since most of their time is waiting.

use std::ops::Deref;
use std::sync::{Condvar, LazyLock, Mutex, PoisonError};

use rollcall_runtime::lock;

use super::Corp;
use super::install::CORP;

/// More would only wait for the processor.
const BRIEF_AT_ONCE: usize = 2;

static QUEUE: Mutex<Queue> = Mutex::new(Queue { waiting: Vec::new(), running: Vec::new() });
static CHANGED: Condvar = Condvar::new();

/// In the order in which they are served.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Apart,
    Lengthy,
    Brief,
    Alone,
    Everything,
}

struct Queue {
    waiting: Vec<Need>,
    running: Vec<Need>,
}

/// The installation, for as long as it is this test's turn.
pub struct Turn(Need);

impl Corp {
    pub fn shared() -> Turn {
        Turn::take(Need::Brief)
    }

    /// The same for a test that takes minutes, and so should start early.
    pub fn shared_for_long() -> Turn {
        Turn::take(Need::Lengthy)
    }

    /// For a test with a realm of its own, which does not mind what happens to `corp`, nor a change of operators.
    pub fn apart() -> Turn {
        Turn::take(Need::Apart)
    }

    /// For a test that disturbs `corp`, or replaces the operators.
    pub fn alone() -> Turn {
        Turn::take(Need::Alone)
    }

    /// For a test that leaves the cluster without an operator.
    pub fn with_whole_cluster() -> Turn {
        Turn::take(Need::Everything)
    }
}

impl Queue {
    fn admits(&self, need: Need) -> bool {
        let clashes = |other: &Need| match (need.max(*other), need.min(*other)) {
            (Need::Everything, _) => true,
            (Need::Alone, lesser) => lesser != Need::Apart,
            _ => false,
        };
        let crowded = need == Need::Brief && self.running.iter().filter(|it| **it == need).count() >= BRIEF_AT_ONCE;
        !crowded && !self.running.iter().any(clashes) && self.waiting.iter().all(|other| *other >= need)
    }
}

impl Turn {
    fn take(need: Need) -> Self {
        lock(&QUEUE).waiting.push(need);
        // By the time that it is installed, every test has joined the queue.
        LazyLock::force(&CORP);
        let queue = CHANGED.wait_while(lock(&QUEUE), |queue| !queue.admits(need));
        let mut queue = queue.unwrap_or_else(PoisonError::into_inner);
        remove_one(&mut queue.waiting, need);
        queue.running.push(need);
        CHANGED.notify_all();
        Self(need)
    }
}

impl Deref for Turn {
    type Target = Corp;

    fn deref(&self) -> &Corp {
        &CORP
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        remove_one(&mut lock(&QUEUE).running, self.0);
        CHANGED.notify_all();
    }
}

fn remove_one(needs: &mut Vec<Need>, need: Need) {
    needs.remove(needs.iter().position(|it| *it == need).unwrap());
}
