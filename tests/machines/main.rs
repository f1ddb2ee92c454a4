//! Scripts, workloads and kiosks: HTTP Basic, tokens, client certificates and addresses, with curl as the client.

#[expect(dead_code, reason = "the filter's suite uses the rest")]
#[path = "../filter/app.rs"]
mod app;
mod basic;
mod browsers;
mod curl;
mod laptop;
mod service_accounts;
mod site;
mod tokens;
