//! The three ports: who is at the other end of a connection, and which service gets it.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use futures::FutureExt;
use hyper::service::{Service, service_fn};
use hyper_util::service::TowerToHyperService;
use rollcall_pki::{Validity, filter_app};
use rollcall_runtime::http::{Drain, serve_connection};
use rollcall_runtime::listen::accept;
use rollcall_runtime::{clock, proxy_protocol, strangers};
use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::task::TaskTracker;
use tower::Layer;

use crate::server::Server;
use crate::telemetry::requests::control_span;
use crate::{control, health, web};

/// For a connection without a certificate, which can only enrol.
const ENROLMENT_TIME: Duration = Duration::from_secs(60);

/// The other end of a connection, after any PROXY header.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub IpAddr);

/// The certificates that a browser showed, leaf first. It holds the leaf's key, and nothing else has been checked.
#[derive(Clone)]
pub(crate) struct Chain(pub Arc<[Vec<u8>]>);

pub(crate) async fn web(server: &Arc<Server>, listener: TcpListener, tasks: &TaskTracker) {
    let router = web::router(server.clone());
    let serve = async |server: Arc<Server>, router: axum::Router, mut stream: TcpStream, mut peer: IpAddr| {
        let realm = server.realm();
        if realm.settings().proxy_protocol {
            peer = proxy_protocol::client(&mut stream, peer, &realm.settings().trusted_proxies).await?;
        }
        let service = Extension(Peer(peer)).layer(router);
        let tls = realm.web_tls.clone();
        drop(realm);
        match tls {
            Some(tls) => {
                let stream = handshake(tls, stream).await?;
                let chain = stream.get_ref().1.peer_certificates().into_iter().flatten().map(|der| der.to_vec());
                let service = TowerToHyperService::new(Extension(Chain(chain.collect())).layer(service));
                serve_connection(stream, service, &server.stop).await;
            }
            None => serve_connection(stream, TowerToHyperService::new(service), &server.stop).await,
        }
        Ok(())
    };
    accept(listener, &server.stop, tasks, |stream, peer| {
        noted(serve(server.clone(), router.clone(), stream, peer.ip()))
    })
    .await;
}

pub(crate) async fn control(server: &Arc<Server>, listener: TcpListener, tasks: &TaskTracker) {
    let serve = async |server: Arc<Server>, stream: TcpStream, peer: IpAddr| {
        let tls = server.realm().control_tls.clone();
        let stream = handshake(tls, stream).await?;
        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let app = certificate.and_then(|der| filter_app(der));
        if app.is_some() {
            strangers::vouch();
        }
        // A connection ends with its certificate.
        let validity = certificate.and_then(|der| Validity::of_der(der).ok());
        let lifetime = validity.map_or(ENROLMENT_TIME, |validity| validity.not_after.since(clock::now()));
        let service = TowerToHyperService::new(control::service(server.clone(), app, peer));
        let service = service_fn(|request| {
            let message = strangers::hold(control::MAX_ENROLMENT_BYTES);
            control_span(&request).cover(service.call(request)).inspect(move |_| drop(message))
        });
        let _ = timeout(lifetime, serve_connection(stream, service, Drain::only_on(&server.stop))).await;
        Ok(())
    };
    accept(listener, &server.stop, tasks, |stream, peer| noted(serve(server.clone(), stream, peer.ip()))).await;
}

pub(crate) async fn health(server: &Arc<Server>, listener: Option<TcpListener>, tasks: &TaskTracker) {
    let Some(listener) = listener else { return };
    let service = TowerToHyperService::new(health::router(server.clone()));
    accept(listener, &server.stop, tasks, |stream, _| {
        let (service, stop) = (service.clone(), server.stop.clone());
        async move { serve_connection(stream, service, &stop).await }
    })
    .await;
}

async fn handshake(config: Arc<ServerConfig>, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
    strangers::handshake(TlsAcceptor::from(config).accept(stream)).await?
}

async fn noted(connection: impl Future<Output = io::Result<()>>) {
    if let Err(error) = connection.await {
        tracing::debug!(%error, "a connection was refused");
    }
}
