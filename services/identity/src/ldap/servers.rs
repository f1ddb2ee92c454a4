//! Connections to the replicas of one directory, with failover.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ldap3::{Ldap, LdapConnAsync, LdapConnSettings};
use rollcall_pki::tls;
use rollcall_protocol::settings::{LdapSettings, StoreTransport};
use rustls::{ClientConfig, RootCertStore};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::request::{Reply, Request, explain};
use crate::Error;
use crate::remote::{CALLS_AT_ONCE, locked, too_slow};

/// Firewalls forget idle connections without a word.
const MAX_IDLE: Duration = Duration::from_secs(60);

pub(super) struct Servers {
    urls: Vec<Url>,
    settings: Arc<LdapSettings>,
    tls: Result<Option<Arc<ClientConfig>>, String>,
    /// The server that last answered. It is kept until it fails.
    current: AtomicUsize,
    searchers: Mutex<Vec<Connection>>,
    /// Each is still bound as the last user who logged in, so it never searches.
    binders: Mutex<Vec<Connection>>,
}

struct Connection {
    ldap: Ldap,
    server: usize,
    used: Instant,
    _driver: AbortOnDropHandle<ldap3::result::Result<()>>,
}

impl Servers {
    pub(super) fn new(urls: Vec<Url>, settings: Arc<LdapSettings>) -> Self {
        let tls = match &settings.transport {
            StoreTransport::Tls { authorities_pem } => client(authorities_pem.as_deref()).map(Some),
            StoreTransport::Plaintext => Ok(None),
        };
        let (searchers, binders) = Default::default();
        let tls = tls.map_err(|error| error.to_string());
        Self { urls, settings, tls, current: AtomicUsize::new(0), searchers, binders }
    }

    pub(super) async fn ask(&self, request: &Request<'_>) -> Result<Reply, Error> {
        let pool = if matches!(request, Request::Bind { .. }) { &self.binders } else { &self.searchers };
        let (limit, mut first) = (self.settings.timing.timeout, self.current.load(Ordering::Relaxed));
        let idle = {
            let mut pool = locked(pool);
            pool.retain(|idle| idle.server == first && idle.used.elapsed() < MAX_IDLE);
            pool.pop()
        };
        if let Some(idle) = idle {
            match timeout(limit, self.perform(idle, request, pool)).await {
                // It may only have been closed while it was idle.
                Ok(Err(Error::Unavailable(_))) => {}
                Ok(answer) => return answer,
                Err(_) => first += 1,
            }
        }
        let mut causes = Vec::new();
        for (server, url) in self.urls.iter().enumerate().cycle().skip(first).take(self.urls.len()) {
            let attempt = async { self.perform(self.connect(server, url, request).await?, request, pool).await };
            match timeout(limit, attempt).await.unwrap_or_else(|_| Err(too_slow())) {
                Err(Error::Unavailable(cause)) => causes.push(format!("{url}: {cause}")),
                answer => return answer,
            }
            // So that the next call starts further on, even if this one runs out of time.
            let next = (server + 1) % self.urls.len();
            let _ = self.current.compare_exchange(server, next, Ordering::Relaxed, Ordering::Relaxed);
        }
        Err(Error::Unavailable(causes.join("; ")))
    }

    async fn perform(
        &self,
        mut connection: Connection,
        request: &Request<'_>,
        pool: &Mutex<Vec<Connection>>,
    ) -> Result<Reply, Error> {
        let reply = request.send(&mut connection.ldap).await?;
        self.current.store(connection.server, Ordering::Relaxed);
        let mut pool = locked(pool);
        if pool.len() < CALLS_AT_ONCE {
            pool.push(Connection { used: Instant::now(), ..connection });
        }
        Ok(reply)
    }

    async fn connect(&self, server: usize, url: &Url, request: &Request<'_>) -> Result<Connection, Error> {
        let options = match self.tls.clone().map_err(Error::Unavailable)? {
            Some(tls) => LdapConnSettings::new().set_config(tls).set_starttls(true),
            None => LdapConnSettings::new(),
        };
        let (driver, mut ldap) = LdapConnAsync::from_url_with_settings(options, url).await.map_err(explain)?;
        let _driver = AbortOnDropHandle::new(tokio::spawn(driver.drive()));
        if let (Some((dn, password)), Request::Search(_)) = (&self.settings.bind, request) {
            let bound = ldap.simple_bind(dn, password.expose()).await.map_err(explain)?.success();
            bound.map_err(|error| Error::Unavailable(format!("it refused bindDn or its password: {error}")))?;
        }
        Ok(Connection { ldap, server, used: Instant::now(), _driver })
    }
}

fn client(authorities_pem: Option<&str>) -> Result<Arc<ClientConfig>, rollcall_pki::Error> {
    let roots = authorities_pem.map(tls::roots).transpose()?.unwrap_or_else(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(roots)
    });
    let builder = ClientConfig::builder_with_provider(tls::provider()).with_safe_default_protocol_versions()?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
