//! Setting up the SDK: where metrics, spans and audit events go.

mod audit;
mod environment;
mod sampler;
mod scrape;

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use opentelemetry::global::{self, BoxedTracer};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::tonic_types::transport::ClientTlsConfig;
use opentelemetry_otlp::{LogExporter, MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::logs::SdkLoggerProvider;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use rollcall_runtime::listen;

use self::environment::{Transport, variable};
use crate::trace::{TRACING, Tracing};

/// How long a program that is stopping waits for a collector, or for the reader of its standard output.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// A process's exporters. Each has a thread and a bounded queue, so none can hold up a request.
pub struct Telemetry {
    meters: Option<SdkMeterProvider>,
    tracers: Option<SdkTracerProvider>,
    loggers: Option<SdkLoggerProvider>,
    stdout: audit::Stdout,
}

/// The exporter of one signal, if the environment asks for it. A mistake there is logged and stops nothing else.
macro_rules! exporter {
    ($exporter:ty, $signal:literal) => {
        environment::transport($signal, variable)
            .and_then(|transport| {
                let (builder, roots) = (<$exporter>::builder(), ClientTlsConfig::new().with_native_roots());
                let built = transport.map(|transport| match transport {
                    Transport::Http => builder.with_http().build(),
                    Transport::Grpc => builder.with_tonic().build(),
                    Transport::GrpcTls => builder.with_tonic().with_tls_config(roots).build(),
                });
                built.transpose().map_err(|error| error.to_string())
            })
            .inspect_err(|error| tracing::error!(signal = $signal, error, "not exported; correct the OTEL_* variables"))
            .unwrap_or_default()
    };
}

impl Telemetry {
    /// Call it once, inside the runtime, before anything is recorded. Prometheus scrapes `/metrics` at `metrics`.
    pub fn start(service: &'static str, metrics: Option<SocketAddr>) -> io::Result<Self> {
        let resource = environment::resource(service);

        let pushed = exporter!(MetricExporter, "METRICS");
        let wanted = pushed.is_some() || metrics.is_some();
        let mut meters = SdkMeterProvider::builder().with_resource(resource.clone());
        if let Some(address) = metrics {
            meters = meters.with_reader(scrape::serve(listen::bind(address)?)?);
        }
        if let Some(exporter) = pushed {
            meters = meters.with_periodic_exporter(exporter);
        }
        let meters = wanted.then(|| meters.build()).inspect(|meters| global::set_meter_provider(meters.clone()));

        let tracers = exporter!(SpanExporter, "TRACES").map(|exporter| {
            let tracers = SdkTracerProvider::builder().with_resource(resource.clone()).with_batch_exporter(exporter);
            let tracers = tracers.with_sampler(sampler::KeepLogins::from_environment()).build();
            let tracer = BoxedTracer::new(Box::new(tracers.tracer("rollcall")));
            let _ = TRACING.set(Tracing { tracer, propagator: Box::new(TraceContextPropagator::new()) });
            tracers
        });

        let loggers = exporter!(LogExporter, "LOGS")
            .map(|exporter| SdkLoggerProvider::builder().with_resource(resource).with_batch_exporter(exporter).build());
        let stdout = audit::install(loggers.as_ref())?;
        Ok(Self { meters, tracers, loggers, stdout })
    }

    /// Sends what is still queued, for two seconds at most.
    pub async fn stop(self) {
        let Self { meters, tracers, loggers, stdout } = self;
        let flushes: [Box<dyn FnOnce() + Send>; 4] = [
            Box::new(move || stdout.flush()),
            Box::new(move || drop(loggers.map(|loggers| loggers.shutdown()))),
            Box::new(move || drop(tracers.map(|tracers| tracers.shutdown()))),
            Box::new(move || drop(meters.map(|meters| meters.shutdown()))),
        ];
        let (running, mut all_done) = tokio::sync::mpsc::channel::<()>(1);
        for (flush, running) in flushes.into_iter().zip(std::iter::repeat_n(running, 4)) {
            // Not the runtime's blocking threads, which it would wait for.
            let _ = std::thread::Builder::new().spawn(move || {
                flush();
                drop(running);
            });
        }
        let _ = tokio::time::timeout(FLUSH_TIMEOUT, all_done.recv()).await;
    }
}
