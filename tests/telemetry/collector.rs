//! An OTLP receiver for both protocols, built on the official definitions.

use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::routing::post;
use opentelemetry_proto::tonic::collector::logs::v1::logs_service_server::{LogsService, LogsServiceServer};
use opentelemetry_proto::tonic::collector::logs::v1::{ExportLogsServiceRequest, ExportLogsServiceResponse};
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{ExportMetricsServiceRequest, ExportMetricsServiceResponse};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::common::v1::AnyValue;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::resource::v1::Resource;
use prost::Message;
use rollcall_protocol::crypto::hex;
use tokio::net::TcpListener;
use tonic::{Request, Response, Status};

#[derive(Clone, Default)]
pub struct Collector {
    port: u16,
    received: Arc<Mutex<Received>>,
}

#[derive(Clone, Default)]
pub struct Received {
    pub spans: Vec<Span>,
    /// Each service with a metric's name.
    pub metrics: Vec<(String, String)>,
    /// The bodies of log records.
    pub logs: Vec<String>,
    /// Everything, for searching.
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Span {
    pub service: String,
    pub name: String,
    pub trace: String,
    pub id: String,
    pub parent: String,
}

/// Serves one signal by gRPC and by HTTP.
macro_rules! receives {
    ($service:ident, $request:ident, $response:ident, $keep:ident) => {
        #[tonic::async_trait]
        impl $service for Collector {
            async fn export(&self, request: Request<$request>) -> Result<Response<$response>, Status> {
                let mut received = self.received.lock().unwrap();
                received.bytes.extend(request.get_ref().encode_to_vec());
                received.$keep(request.into_inner());
                Ok(Response::new($response::default()))
            }
        }
    };
}
receives!(TraceService, ExportTraceServiceRequest, ExportTraceServiceResponse, keep_spans);
receives!(MetricsService, ExportMetricsServiceRequest, ExportMetricsServiceResponse, keep_metrics);
receives!(LogsService, ExportLogsServiceRequest, ExportLogsServiceResponse, keep_logs);

impl Collector {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let collector = Self { port: listener.local_addr().unwrap().port(), ..Self::default() };
        let grpc = tonic::service::Routes::new(TraceServiceServer::new(collector.clone()))
            .add_service(MetricsServiceServer::new(collector.clone()))
            .add_service(LogsServiceServer::new(collector.clone()));
        let own = collector.clone();
        let http = async move |axum::extract::Path(signal): axum::extract::Path<String>, body: Bytes| match &*signal {
            "traces" => drop(TraceService::export(&own, decode(body)).await),
            "metrics" => drop(MetricsService::export(&own, decode(body)).await),
            "logs" => drop(LogsService::export(&own, decode(body)).await),
            other => panic!("OTLP has no signal {other}"),
        };
        tokio::spawn(axum::serve(listener, grpc.into_axum_router().route("/v1/{signal}", post(http))).into_future());
        collector
    }

    pub fn environment(&self, protocol: &str) -> Vec<(&'static str, String)> {
        environment(self.port, protocol)
    }

    pub fn received(&self) -> Received {
        self.received.lock().unwrap().clone()
    }
}

/// Sends everything to that port, and soon.
pub fn environment(port: u16, protocol: &str) -> Vec<(&'static str, String)> {
    let mut all = vec![
        ("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://127.0.0.1:{port}")),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol.to_owned()),
        ("NO_PROXY", "*".to_owned()),
    ];
    let delays = ["OTEL_BSP_SCHEDULE_DELAY", "OTEL_BLRP_SCHEDULE_DELAY", "OTEL_METRIC_EXPORT_INTERVAL"];
    all.extend(delays.map(|name| (name, "300".to_owned())));
    all
}

impl Received {
    fn keep_spans(&mut self, request: ExportTraceServiceRequest) {
        for batch in request.resource_spans {
            for span in batch.scope_spans.into_iter().flat_map(|scope| scope.spans) {
                let [trace, id, parent] = [&span.trace_id, &span.span_id, &span.parent_span_id].map(|id| hex(id));
                self.spans.push(Span { service: service(&batch.resource), name: span.name, trace, id, parent });
            }
        }
    }

    fn keep_metrics(&mut self, request: ExportMetricsServiceRequest) {
        for batch in request.resource_metrics {
            let metrics = batch.scope_metrics.into_iter().flat_map(|scope| scope.metrics);
            self.metrics.extend(metrics.map(|metric| (service(&batch.resource), metric.name)));
        }
    }

    fn keep_logs(&mut self, request: ExportLogsServiceRequest) {
        let scopes = request.resource_logs.into_iter().flat_map(|batch| batch.scope_logs);
        self.logs.extend(scopes.flat_map(|scope| scope.log_records).map(|record| text(&record.body)));
    }
}

fn decode<M: Message + Default>(body: Bytes) -> Request<M> {
    Request::new(M::decode(body).unwrap())
}

fn service(resource: &Option<Resource>) -> String {
    text(&resource.as_ref().unwrap().attributes.iter().find(|each| each.key == "service.name").unwrap().value)
}

fn text(value: &Option<AnyValue>) -> String {
    let Some(AnyValue { value: Some(Value::StringValue(text)) }) = value else { panic!("not text: {value:?}") };
    text.clone()
}
