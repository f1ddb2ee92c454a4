//! The console at /admin, and the admin commands that share its API.

mod browser;
mod guards;
mod registration;
mod replicas;
mod site;
