//! The servers on real etcd, as browsers and filters meet them.

mod addresses;
mod browser;
mod control;
mod endings;
mod login;
mod rotation;
mod store;
