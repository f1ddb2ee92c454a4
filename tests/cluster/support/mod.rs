//! The installation that the tests share, and their ways into the cluster.

mod command;
mod install;
mod route;
mod space;
mod workloads;

pub use command::{attempt, eventually, expect, openssl, run};
pub use install::{
    Corp, IMAGE, OPERATOR, PASSWORD, SPARE, TOOLS_IMAGE, USERS, fixture, realm_manifest, release, repository, secret,
    users_secret,
};
pub use route::Route;
pub use space::Space;
pub use workloads::{has_filter, is_ready, sample_app, workload};
