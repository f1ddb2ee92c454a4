//! Metrics, traces and audit events. A program calls `Telemetry::start` first; without that, recording does nothing.

pub mod audit;
#[cfg(feature = "export")]
mod export;
pub mod metrics;
pub mod operator;
pub mod policy;
pub mod trace;

#[cfg(feature = "export")]
pub use export::Telemetry;
pub use opentelemetry::KeyValue;
