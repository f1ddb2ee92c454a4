//! A realm that trusts an organisation's CA, so that its users sign on with no browser.

use std::time::Duration;

use rollcall_protocol::settings::{
    AppProtocol, AppSettings, ByAddress, RealmSettings, TrustedAuthority, UsernameSource,
};

use super::Computer;
use crate::keys::{KeyType, Organisation};
use crate::{App, Filter, Realm, free_port, settings};

pub const CHECK_IN_TIMEOUT: Duration = Duration::from_secs(8);

pub struct World {
    pub realm: Realm,
    pub organisation: Organisation,
}

pub struct TcpApp {
    pub app: App,
    pub by_address_port: u16,
    pub filter: Filter,
}

impl World {
    pub async fn start() -> Self {
        Self::start_with(1, 1, |_| {}).await
    }

    pub async fn start_with(servers: usize, etcd_members: usize, adjust: impl FnOnce(&mut RealmSettings)) -> Self {
        let organisation = Organisation::create();
        let realm = Realm::start_with(servers, etcd_members, |realm| {
            realm.user_certificates.trust.push(TrustedAuthority {
                certificates_pem: organisation.certificate_pem(),
                revocation_lists: Vec::new(),
                store: "staff".into(),
                username_from: UsernameSource::CommonName,
                strip_domain: None,
            });
            (realm.sessions.check_in_interval, realm.sessions.check_in_timeout) =
                (Duration::from_secs(1), CHECK_IN_TIMEOUT);
            adjust(realm);
        });
        Self { realm: realm.await, organisation }
    }

    pub async fn signed_on(&self, username: &str) -> Computer {
        let computer = Computer::new();
        computer.log_in(&self.realm, &self.organisation.issue(username, KeyType::P256)).await.ok();
        computer
    }

    /// It takes tunnels on its own port, and clients by address on another.
    pub async fn tcp_app(&mut self, name: &str, upstream_port: u16) -> TcpApp {
        let by_address_port = free_port();
        let app = self.realm.add_app(name, upstream_port, |app| {
            make_tcp(app);
            settings::proxy(app).by_address = Some(ByAddress { port: Some(by_address_port) });
        });
        let (app, flag) = (app.await, format!("--by-address-listen=127.0.0.1:{by_address_port}"));
        let filter = self.realm.filter_with(&app, app.port, &self.realm.control_ports(), &[&flag]).await;
        TcpApp { app, by_address_port, filter }
    }
}

pub fn make_tcp(app: &mut AppSettings) {
    app.url = app.url.as_str().replace("http:", "tcp:").trim_end_matches('/').parse().unwrap();
    settings::proxy(app).protocol = AppProtocol::Tcp;
}
