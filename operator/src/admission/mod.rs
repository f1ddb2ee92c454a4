//! The two admission webhooks: one adds the filter to pods, the other passes a workload's annotation on to its pods.

mod certificate;
mod inherit;
mod inject;
mod probes;
mod review;
pub mod takeover;

use std::sync::Arc;
use std::time::Duration;

use hyper_util::service::TowerToHyperService;
use rollcall_runtime::http::serve_connection;
use rollcall_runtime::{listen, strangers};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::certificate::Certifier;
use self::review::Reviewer;
use crate::cluster::Cluster;
use crate::options::Options;

const CHECK_INTERVAL: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// Empty until there is a certificate that the API server trusts.
pub type Tls = watch::Receiver<Option<TlsAcceptor>>;

pub fn keep_certified(cluster: Cluster, options: Options) -> Tls {
    let mut certifier = Certifier::new(cluster, options);
    let (publish, tls) = watch::channel(None);
    tokio::spawn(async move {
        loop {
            let pause = match certifier.ensure().await.and_then(|issued| Ok(rollcall_pki::tls::server(&issued)?)) {
                Ok(config) => {
                    publish.send_replace(Some(TlsAcceptor::from(Arc::new(config))));
                    CHECK_INTERVAL
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot check the webhooks' certificate");
                    RETRY_INTERVAL
                }
            };
            tokio::time::sleep(pause).await;
        }
    });
    tls
}

/// Returns once `stop` is cancelled and the reviews under way are answered.
pub async fn serve(listener: TcpListener, tls: Tls, cluster: Cluster, options: Options, stop: CancellationToken) {
    let service = TowerToHyperService::new(review::routes(Reviewer { cluster, options }));
    let connections = TaskTracker::new();
    let serve = |stream, _| {
        let (acceptor, service, stop) = (tls.borrow().clone(), service.clone(), stop.clone());
        async move {
            if let Some(acceptor) = acceptor
                && let Ok(Ok(stream)) = strangers::handshake(acceptor.accept(stream)).await
            {
                serve_connection(stream, service, &stop).await;
            }
        }
    };
    listen::accept(listener, &stop, &connections, serve).await;
    connections.close();
    connections.wait().await;
}
