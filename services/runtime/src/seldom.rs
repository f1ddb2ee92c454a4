//! A future that waits beside a busy one, and is polled only when it has itself been woken.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use crate::lock;

struct Bell {
    has_rung: AtomicBool,
    task: Mutex<Waker>,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, Ordering::SeqCst);
        lock(&self.task).wake_by_ref();
    }
}

/// Polling a timer or a cancellation takes a lock or two, which a connection would pay several times for each request.
pub async fn seldom<F: Future>(future: F) -> F::Output {
    let (mut future, mut task) = (pin!(future), Waker::noop().clone());
    let bell = Arc::new(Bell { has_rung: true.into(), task: task.clone().into() });
    let waker = Waker::from(bell.clone());
    poll_fn(|cx| {
        if !task.will_wake(cx.waker()) {
            task = cx.waker().clone();
            *lock(&bell.task) = task.clone();
        }
        if bell.has_rung.load(Ordering::SeqCst) && bell.has_rung.swap(false, Ordering::SeqCst) {
            return future.as_mut().poll(&mut Context::from_waker(&waker));
        }
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[tokio::test]
    async fn it_is_polled_at_first_and_when_woken_but_not_for_its_neighbour() {
        let ((tell, mut told), polls) = (tokio::sync::oneshot::channel(), Cell::new(0));
        let counted = poll_fn(|cx| {
            polls.set(polls.get() + 1);
            pin!(&mut told).poll(cx)
        });
        let busy = async {
            for _ in 0..10 {
                tokio::task::yield_now().await;
            }
            tell.send(7).unwrap();
        };
        assert_eq!((tokio::join!(seldom(counted), busy).0, polls.get()), (Ok(7), 2));
    }
}
