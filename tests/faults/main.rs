//! Three servers, three members of etcd and two filters, used while they are killed, paused and cut apart.

mod check;
mod cluster;
mod etcd;
mod history;
mod nemesis;
mod network;
mod plan;
mod run;
mod sabotage;
mod settings;
mod users;
mod workload;
