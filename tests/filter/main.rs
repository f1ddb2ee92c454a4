//! The filter, as a real process between real clients, a real server and etcd, and an app that reports what it sees.

mod by_address;
mod chromium;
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
