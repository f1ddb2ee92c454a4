//! Identity stores, against Debian's slapd, PostgreSQL, MariaDB and htpasswd.

mod active_directory;
mod files;
mod ldap;
mod servers;
mod sign_ons;
mod spec;
mod sql;
#[expect(dead_code, reason = "the client's tests use the rest")]
#[path = "../client/support.rs"]
mod support;
