//! The filter, as a real process between real clients, a real server and etcd, and an app that reports what it sees.

mod app;
mod by_address;
mod chromium;
mod client;
mod headers;
mod http2;
mod lifecycle;
mod login;
mod odd_apps;
mod outages;
mod paths;
mod policy;
mod site;
mod streams;
mod tunnel;

/// Fails the test, rather than hanging it, if `step` never finishes.
async fn soon<T>(step: impl Future<Output = T>) -> T {
    tokio::time::timeout(rollcall_tests::PATIENCE, step).await.expect("a step never finished")
}
