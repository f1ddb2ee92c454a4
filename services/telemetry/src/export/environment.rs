//! The standard `OTEL_*` variables that the SDK leaves to its user.

use opentelemetry::KeyValue;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use rollcall_protocol::crypto;

#[derive(Debug, PartialEq)]
pub(super) enum Transport {
    Http,
    Grpc,
    GrpcTls,
}

/// The specification takes an empty variable as unset.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// How a signal is exported. Unlike the specification's default, nothing is sent until something asks for it.
pub(super) fn transport(signal: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Option<Transport>, String> {
    let setting = |name: &str| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
            .map(|value| value.to_lowercase())
    };
    if variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        return Ok(None);
    }
    let endpoint = setting("ENDPOINT");
    match variable(&format!("OTEL_{signal}_EXPORTER")).map(|value| value.to_lowercase()).as_deref() {
        Some(listed) if listed.split(',').any(|name| name.trim() == "otlp") => {}
        None if endpoint.is_some() => {}
        None | Some("none" | "prometheus") => return Ok(None),
        Some(other) => return Err(format!("OTEL_{signal}_EXPORTER is {other:?}; use otlp or none")),
    }
    let is_plain = |url: &str| {
        url.starts_with("http://")
            || (!url.starts_with("https://") && setting("INSECURE").is_some_and(|on| on == "true"))
    };
    match setting("PROTOCOL").as_deref() {
        None | Some("http/protobuf") => Ok(Some(Transport::Http)),
        Some("grpc") if endpoint.as_deref().is_none_or(is_plain) => Ok(Some(Transport::Grpc)),
        Some("grpc") => Ok(Some(Transport::GrpcTls)),
        Some(other) => Err(format!("the OTLP protocol is {other:?}; use http/protobuf or grpc")),
    }
}

/// Later attributes win, so the environment overrides the defaults.
pub(super) fn resource(service: &'static str) -> Resource {
    let instance = variable("HOSTNAME").unwrap_or_else(|| crypto::hex(&crypto::random::<8>()));
    let defaults = [
        KeyValue::new("service.name", service),
        KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        KeyValue::new("service.instance.id", instance),
    ];
    Resource::builder_empty()
        .with_attributes(defaults)
        .with_detectors(&[Box::new(TelemetryResourceDetector), Box::new(EnvResourceDetector::new())])
        .with_attributes(variable("OTEL_SERVICE_NAME").map(|name| KeyValue::new("service.name", name)))
        .build()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn traces(variables: &str) -> Result<Option<Transport>, String> {
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        let name_of = |short: &str| format!("OTEL_{}", short.replace('*', "EXPORTER_OTLP_"));
        transport("TRACES", |name| pairs().find(|(short, _)| name_of(short) == name).map(|(_, value)| value.into()))
    }

    #[test]
    fn a_signal_is_exported_only_when_asked_for() {
        for silent in [
            "",
            "*LOGS_ENDPOINT=http://c",
            "*ENDPOINT=http://c TRACES_EXPORTER=none",
            "*ENDPOINT=http://c SDK_DISABLED=TRUE",
        ] {
            assert_eq!(traces(silent), Ok(None), "{silent}");
        }
        assert_eq!(traces("TRACES_EXPORTER=otlp"), Ok(Some(Transport::Http)));
        assert_eq!(traces("*TRACES_ENDPOINT=https://c"), Ok(Some(Transport::Http)));
        assert_eq!(traces("*ENDPOINT=http://c *PROTOCOL=http/json *TRACES_PROTOCOL=grpc"), Ok(Some(Transport::Grpc)));
        assert_eq!(traces("*ENDPOINT=c:4317 *PROTOCOL=grpc"), Ok(Some(Transport::GrpcTls)));
        assert_eq!(traces("*ENDPOINT=c:4317 *PROTOCOL=grpc *INSECURE=true"), Ok(Some(Transport::Grpc)));
        assert!(traces("*ENDPOINT=http://c *PROTOCOL=http/json").unwrap_err().contains("use http/protobuf or grpc"));
        assert!(traces("TRACES_EXPORTER=zipkin").unwrap_err().contains("use otlp or none"));
    }
}
