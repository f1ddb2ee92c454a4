//! Calling a server as a filter does.

use rollcall_pki::{CertifiedKey, RequestedKey};
use rollcall_protocol::control::EnrolRequest;
use rollcall_protocol::control::control_client::ControlClient;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};

use crate::{App, Realm};

pub type Client = ControlClient<Channel>;

pub fn connect(realm: &Realm, server: usize, own: Option<CertifiedKey>) -> Client {
    let mut tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(realm.bundle.keys.trust().unwrap().authorities_pem));
    if let Some(own) = own {
        tls = tls.identity(Identity::from_pem(&own.certificate_pem, own.key_pem.expose()));
    }
    let endpoint = Channel::from_shared(format!("https://127.0.0.1:{}", realm.servers[server].control_port)).unwrap();
    ControlClient::new(endpoint.tls_config(tls).unwrap().connect_lazy())
}

pub async fn enrol(realm: &Realm, server: usize, app: &App) -> Client {
    let (key, token) = (RequestedKey::generate().unwrap(), std::fs::read_to_string(realm.token_file(app)).unwrap());
    let reply = connect(realm, server, None).enrol(EnrolRequest { token, certificate_request: key.request_der }).await;
    connect(
        realm,
        server,
        Some(CertifiedKey { certificate_pem: reply.unwrap().into_inner().certificate_pem, key_pem: key.key_pem }),
    )
}
