//! The OpenID Connect provider.

mod authorize;
mod browser;
mod clients;
mod device;
mod keys;
mod laptop;
mod logout;
mod support;
mod tokens;
