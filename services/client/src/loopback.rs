//! Meeting this user's browser, once, on a loopback port.

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use http::{Response, StatusCode, Uri};
use hyper::service::service_fn;
use rollcall_runtime::http::serve_connection;
use rollcall_runtime::listen::{accept, bind};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::{Error, platform};

pub(crate) struct Rendezvous {
    listener: TcpListener,
    pub(crate) port: u16,
}

impl Rendezvous {
    pub(crate) fn new() -> Result<Self, Error> {
        let listener = bind((Ipv4Addr::LOCALHOST, 0).into())?;
        Ok(Self { port: listener.local_addr()?.port(), listener })
    }

    /// Waits for a request that `answer` takes. Other OS users are turned away.
    pub(crate) async fn wait<T: Send + 'static>(
        self,
        patience: Duration,
        answer: impl Fn(&Uri) -> Option<(T, Response<String>)> + Send + Sync + 'static,
    ) -> Option<T> {
        let (answer, (found, mut first)) = (Arc::new(answer), mpsc::channel(1));
        let (stop, connections) = (CancellationToken::new(), TaskTracker::new());
        let accepting = accept(self.listener, &stop, &connections, |stream, _| {
            let (answer, found, stop) = (answer.clone(), found.clone(), stop.clone());
            let service = service_fn(move |request| {
                let page = answer(request.uri()).and_then(|(value, page)| found.try_send(value).ok().map(|()| page));
                let page = page.unwrap_or_else(|| rollcall_pages::private(StatusCode::NOT_FOUND, String::new()));
                std::future::ready(Ok::<_, Infallible>(page))
            });
            async move {
                if platform::is_own_connection(&stream).await {
                    serve_connection(stream, service, &stop).await;
                }
            }
        });
        let waiting = async {
            let value = tokio::time::timeout(patience, first.recv()).await.ok().flatten();
            first.close();
            stop.cancel();
            value
        };
        tokio::join!(accepting, waiting).1
    }
}
