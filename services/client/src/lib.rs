//! The user's side of a sign-on: an agent that holds its keys and checks in, and the means to talk to it.

mod across;
pub mod agent;
mod api;
mod approval;
pub mod desktop;
mod error;
mod handle;
mod home;
pub mod launch;
mod loopback;
mod messages;
pub mod passwords;
mod placeholders;
pub mod platform;
pub mod program;
mod sign_on;
pub mod tunnels;

pub use across::key_document;
pub use api::RealmAddress;
pub use error::{Error, Kind};
pub use handle::Agent;
pub use home::{Home, Record};
pub use messages::{AppStatus, HeldDelegation, Login, Method, Prompt, Status};
