//! Asks a realm's servers what they have loaded, and how their filters are doing.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures::future::join_all;
use rollcall_protocol::ids::RealmId;
use rollcall_protocol::status::ServerStatus;
use serde_json::Value;

use crate::fault::Fault;
use crate::json::Fields;
use crate::names::{HEALTH_PORT, REALM_NAME};
use crate::pods;

const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_STATUS_BYTES: u64 = 4 << 20;

/// A server whose pod runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    pub realm: RealmId,
    pub name: String,
    pub ready: bool,
    address: IpAddr,
}

/// Each server's name, with its status if it gave one.
pub type Answers = Vec<(String, Option<ServerStatus>)>;

impl Server {
    pub fn summarize(pod: Value) -> Option<Self> {
        let realm = RealmId::new(pod.namespace(), pod.label(REALM_NAME)?).ok()?;
        let address = pod.text("/status/podIP").parse().ok().filter(|_| pod.text("/status/phase") == "Running")?;
        Some(Self { realm, name: pod.name().to_owned(), ready: pods::is_ready(&pod), address })
    }
}

pub struct Poller(reqwest::Client);

impl Poller {
    pub fn new() -> reqwest::Result<Self> {
        let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT);
        // Plain HTTP, so the image needs no trust store for it.
        client.tls_certs_only([]).build().map(Self)
    }

    /// Leaves out a server that is neither ready nor answers: it serves nobody, and reads the latest bundle as it starts.
    pub async fn ask(&self, servers: Vec<&Server>) -> Answers {
        let ask = async |server: &Server| {
            let status = self.status(server.address).await;
            (server.ready || status.is_some()).then(|| (server.name.clone(), status))
        };
        join_all(servers.into_iter().map(ask)).await.into_iter().flatten().collect()
    }

    async fn status(&self, address: IpAddr) -> Option<ServerStatus> {
        let response =
            self.0.get(format!("http://{}/status", SocketAddr::new(address, HEALTH_PORT))).send().await.ok()?;
        response.content_length().filter(|length| *length <= MAX_STATUS_BYTES)?;
        response.json().await.ok()
    }
}

pub fn is_behind(answers: &Answers, generation: u64) -> bool {
    answers.iter().filter_map(|(_, status)| status.as_ref()).any(|status| status.generation < generation)
}

/// One server's status, once the settings of `generation` are in force on all that answer. One that is lost does not
/// make every app of the realm unready.
pub fn serving(answers: &Answers, generation: u64) -> Result<ServerStatus, Fault> {
    if is_behind(answers, generation) {
        return Err(Fault::new(
            "Updating",
            "a server has not loaded the latest settings yet; if this lasts, see its log",
        ));
    }
    let mut statuses = answers.iter().filter_map(|(_, status)| status.as_ref());
    match (statuses.clone().find(|status| status.store_reachable), statuses.next(), answers.first()) {
        (Some(status), ..) => Ok(status.clone()),
        (None, Some(_), _) => Err(Fault::new("EtcdUnreachable", "no server reaches etcd: see the EtcdReady condition")),
        (None, None, Some((name, _))) => Err(Fault::new(
            "ServersUnreachable",
            format!(
                "server {name} does not answer the operator on port {HEALTH_PORT}: allow that in any NetworkPolicy"
            ),
        )),
        (None, None, None) => Err(Fault::new("Starting", "no server is ready")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reason(servers: &[Option<(u64, bool)>]) -> String {
        let status =
            |(generation, store_reachable)| ServerStatus { generation, store_reachable, ..ServerStatus::default() };
        let answers = servers.iter().map(|server| ("server".to_owned(), server.map(status))).collect();
        serving(&answers, 5).map_or_else(|fault| fault.reason, |_| "Serving".to_owned())
    }

    #[test]
    fn a_realm_serves_when_one_server_does_and_none_has_old_settings() {
        assert_eq!(reason(&[None, Some((5, false)), Some((6, true))]), "Serving");
        assert_eq!(reason(&[Some((5, true)), Some((4, true))]), "Updating");
        assert_eq!(reason(&[Some((5, false))]), "EtcdUnreachable");
        assert_eq!(reason(&[None]), "ServersUnreachable");
        assert_eq!(reason(&[]), "Starting");
    }
}
