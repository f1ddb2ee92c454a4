//! Identity stores, against Debian's slapd, PostgreSQL, MariaDB and htpasswd.

mod active_directory;
mod files;
mod ldap;
mod sign_ons;
mod sql;
