//! The installation that the tests share, and their ways into the cluster.

mod api;
mod client;
mod command;
mod etcd;
mod install;
mod load;
mod rotations;
mod route;
mod space;
mod turns;
mod workloads;

pub use client::Client;
pub use command::{attempt, eventually, expect, openssl, run};
pub use etcd::Etcd;
pub use install::{
    Corp, IMAGE, LATER_IMAGE, OPERATOR, PASSWORD, SPARE, TOOLS_IMAGE, USERS, fixture, helm, realm_manifest, release,
    release_of, repository, secret, users_secret,
};
pub use load::{Repeated, Wiki};
pub use rotations::{SHORT_LIFETIME, WEBHOOK_SECRET, await_new_operators, await_scheduled_successor, leader};
pub use route::Route;
pub use space::{Space, kubeconfig};
pub use workloads::{confined, has_filter, is_ready, sample_app, workload};
