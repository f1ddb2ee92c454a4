//! The servers on real etcd, as browsers and filters meet them.

mod addresses;
mod browser;
mod control;
mod endings;
mod formats;
mod login;
mod rotation;
mod store;
