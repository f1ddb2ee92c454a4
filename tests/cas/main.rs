//! The CAS front end: its protocol on two replicas, and the clients that people use.

mod clients;
mod login;
mod logout;
mod proxies;
mod support;
mod validation;
