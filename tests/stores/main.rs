//! Identity stores, against Debian's slapd, PostgreSQL, MariaDB and htpasswd.

mod active_directory;
mod files;
mod ldap;
mod servers;
mod sign_ons;
mod spec;
mod sql;
