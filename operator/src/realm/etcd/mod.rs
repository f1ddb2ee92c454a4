//! A realm's etcd: its objects, and the care of its members.

mod calls;
mod care;
mod external;
mod objects;
mod observe;
mod plan;
mod record;
mod report;
mod volumes;

use rollcall_pki::{Leaf, Usage};

pub use self::care::care;
pub use self::external::{external, is_external};
use super::frame::{ETCD, Frame};
use crate::certificates::LEAF_LIFETIME;

/// The sizes that a cluster can have.
const SIZES: [usize; 3] = [1, 3, MAX_MEMBERS];
const MAX_MEMBERS: usize = 5;
const DEFAULT_MEMBERS: usize = 3;
const CLIENT_PORT: u16 = 2379;
const PEER_PORT: u16 = 2380;
const MEMBER_NAME: &str = "etcd-member";
const CLIENT_NAME: &str = "rollcall-server";

/// The number at the end of a member's name.
type Ordinal = usize;

pub fn endpoints(frame: &Frame<'_>) -> Vec<String> {
    (0..wanted_members(frame)).map(|ordinal| client_url(frame, &member_name(frame, ordinal))).collect()
}

/// Names every member that there may ever be, so that growing needs no new certificate.
pub fn member_leaf(frame: &Frame<'_>) -> Leaf {
    let hosts = (0..MAX_MEMBERS).map(|ordinal| host(frame, &member_name(frame, ordinal)));
    Leaf::new(MEMBER_NAME, hosts.collect(), Usage::Peer, LEAF_LIFETIME)
}

pub fn client_leaf() -> Leaf {
    Leaf::new(CLIENT_NAME, Vec::new(), Usage::Client, LEAF_LIFETIME)
}

fn wanted_members(frame: &Frame<'_>) -> usize {
    frame.spec.etcd.as_ref().and_then(|etcd| etcd.members).map_or(DEFAULT_MEMBERS, usize::from).min(MAX_MEMBERS)
}

/// Also its pod's.
fn member_name(frame: &Frame<'_>, ordinal: Ordinal) -> String {
    format!("{}-{ordinal}", frame.name(ETCD))
}

/// From the name of a pod or a volume claim.
fn ordinal_of(name: &str) -> Option<Ordinal> {
    name.rsplit_once('-')?.1.parse().ok().filter(|ordinal| *ordinal < MAX_MEMBERS)
}

fn host(frame: &Frame<'_>, member: &str) -> String {
    format!("{member}.{}.{}.svc", frame.name(ETCD), frame.id.namespace())
}

fn client_url(frame: &Frame<'_>, member: &str) -> String {
    format!("https://{}:{CLIENT_PORT}", host(frame, member))
}

fn peer_url(frame: &Frame<'_>, member: &str) -> String {
    format!("https://{}:{PEER_PORT}", host(frame, member))
}
