//! The `rollcall` client, against real servers, etcd and filters.

mod admin;
mod apps;
mod browser;
mod keys;
mod native;
mod postgres;
mod presence;
mod replay;
mod tunnels;
