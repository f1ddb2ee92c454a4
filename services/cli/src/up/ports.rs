//! The listening sockets. They outlive the servers and filters that use them, so a reload never loses a port.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};

use rollcall_runtime::listen;

use crate::failure::Failure;

const LOOPBACK_V4: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const LOOPBACK_V6: IpAddr = IpAddr::V6(Ipv6Addr::LOCALHOST);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Endpoint {
    /// `None` is loopback in both families, since a browser may try either for `*.localhost`.
    pub(super) ip: Option<IpAddr>,
    pub(super) port: u16,
}

impl Endpoint {
    pub(super) fn upstream(port: u16) -> Self {
        Self { ip: Some(LOOPBACK_V4), port }
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        let meet = |a: SocketAddr, b: SocketAddr| a == b || a.ip().is_unspecified() || b.ip().is_unspecified();
        self.port == other.port && self.addresses().any(|a| other.addresses().any(|b| meet(a, b)))
    }

    fn addresses(self) -> impl Iterator<Item = SocketAddr> {
        let ips = self.ip.map_or(vec![LOOPBACK_V4, LOOPBACK_V6], |ip| vec![ip]);
        ips.into_iter().map(move |ip| SocketAddr::new(ip, self.port))
    }
}

#[derive(Default)]
pub(crate) struct Ports(HashMap<SocketAddr, TcpListener>);

impl Ports {
    /// Binds all of the endpoints or none.
    pub(super) fn reserve(&mut self, endpoints: &[Endpoint]) -> Result<(), Failure> {
        let mut added = HashMap::new();
        for endpoint in endpoints {
            for address in endpoint.addresses().filter(|address| !self.0.contains_key(address)) {
                match listen::bind(address).and_then(|listener| listener.into_std()) {
                    Ok(listener) => drop(added.insert(address, listener)),
                    // A host without IPv6.
                    Err(error)
                        if endpoint.ip.is_none() && address.is_ipv6() && error.kind() != ErrorKind::AddrInUse => {}
                    Err(error) => return Err(explain(&error)),
                }
            }
        }
        self.0.extend(added);
        Ok(())
    }

    /// Reserves `preferred` on loopback, or else any free port.
    pub(crate) fn reserve_free(&mut self, preferred: u16) -> Result<u16, Failure> {
        let any =
            || TcpListener::bind((LOOPBACK_V4, 0)).and_then(|probe| probe.local_addr()).ok().map(|free| free.port());
        for port in [preferred].into_iter().chain(std::iter::from_fn(any).take(16)) {
            if !self.0.contains_key(&(LOOPBACK_V4, port).into()) && self.reserve(&[Endpoint { ip: None, port }]).is_ok()
            {
                return Ok(port);
            }
        }
        Err(Failure::failed("found no free port on loopback; stop some programs, or check the firewall"))
    }

    pub(super) fn listeners(&self, endpoint: Endpoint) -> io::Result<Vec<tokio::net::TcpListener>> {
        endpoint.addresses().filter_map(|address| self.0.get(&address)).map(share).collect()
    }

    pub(super) fn keep_only(&mut self, endpoints: &[Endpoint]) {
        self.0.retain(|held, _| endpoints.iter().flat_map(|endpoint| endpoint.addresses()).any(|used| used == *held));
    }
}

pub(super) fn share(listener: &TcpListener) -> io::Result<tokio::net::TcpListener> {
    tokio::net::TcpListener::from_std(listener.try_clone()?)
}

fn explain(error: &io::Error) -> Failure {
    let fix = match error.kind() {
        ErrorKind::AddrInUse => "stop the program that has it, or change the port in the URL",
        ErrorKind::PermissionDenied => "put a port above 1023 in the URL",
        _ => "check that this machine has the address",
    };
    Failure::failed(format!("{error}; {fix}"))
}
