//! Scripts, workloads and kiosks: HTTP Basic, tokens, client certificates and addresses, with curl as the client.

mod basic;
mod browsers;
mod curl;
mod laptop;
mod service_accounts;
mod site;
mod tokens;
