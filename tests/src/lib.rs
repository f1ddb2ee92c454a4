//! The harness of the end-to-end, browser and cluster tests.

mod accessibility;
mod apache;
mod browser;
pub mod client;
pub mod control;
pub mod crowd;
mod etcd;
pub mod front_ends;
mod keycloak;
pub mod keys;
pub mod laptop;
pub mod manual;
pub mod measure;
pub mod mellon;
mod mod_auth_cas;
pub mod oidc;
pub mod plain_client;
mod process;
pub mod prometheus;
mod realm;
mod relay;
pub mod reporting_app;
pub mod settings;
pub mod site;
pub mod stores;
mod visitor;
pub mod xmlsec1;

pub use apache::Apache;
pub use browser::Browser;
pub use etcd::{Etcd, PREFIX as ETCD_PREFIX};
pub use keycloak::Keycloak;
pub use mod_auth_cas::ModAuthCas;
pub use process::{
    PATIENCE, Process, Signal, cpu_time, eventually, free_port, program, send_signal, soon, wait_for_port,
};
pub use realm::{App, Filter, Realm, Server};
pub use relay::{Recording, Relay};
pub use settings::PASSWORD;
pub use visitor::{Answer, Visitor, http_client};
