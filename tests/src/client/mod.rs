//! What it takes to work the `rollcall` client.

mod computer;
mod echo;
mod world;

pub use computer::{Computer, Run, as_nobody, finish};
pub use echo::{Echo, echoes, reach, try_reach};
pub use world::{CHECK_IN_TIMEOUT, TcpApp, World, make_tcp};
