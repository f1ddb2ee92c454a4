//! Everything that the filter says to the realm's servers.

mod activity;
mod denials;
mod enrolment;
mod follower;
mod link;
mod mirror;
mod server;
mod subscription;
#[cfg(test)]
mod tests;

use std::io;

pub use enrolment::Credentials;
pub(crate) use follower::Follower;
pub(crate) use link::{CALL_TIMEOUT, Link};
use rollcall_protocol::control::control_client::ControlClient;
use rollcall_protocol::list::Refusal;
pub(crate) use server::Server;

use crate::channel::Channel;

type Client = ControlClient<Channel>;

/// Why one attempt to follow a server ended.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Credentials(String),
    #[error("cannot connect: {0}")]
    Connect(#[from] io::Error),
    #[error(transparent)]
    Pki(#[from] rollcall_pki::Error),
    #[error("{:?}: {}", .0.code(), .0.message())]
    Call(#[from] tonic::Status),
    #[error("the server did not answer in time; it may have lost its store")]
    Unanswered,
    #[error("the server ended the stream")]
    Ended,
    #[error(transparent)]
    Update(#[from] Refusal),
}
