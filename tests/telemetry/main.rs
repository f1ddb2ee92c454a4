//! Metrics, traces, the audit trail, dashboards, alerts and the doctor, against real processes and a real Prometheus.

mod audit;
mod chart;
mod collector;
mod doctor;
mod events;
mod metrics;
mod observed;
mod policy;
mod secrets;
mod traces;
