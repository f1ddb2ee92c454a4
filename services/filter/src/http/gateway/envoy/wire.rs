//! The few fields of `envoy.service.auth.v3` that a check needs. Protobuf skips all others.

use std::collections::BTreeMap;

use prost::Message;

#[derive(Message)]
pub(super) struct CheckRequest {
    #[prost(message, optional, tag = "1")]
    pub attributes: Option<Attributes>,
}

#[derive(Message)]
pub(super) struct Attributes {
    #[prost(message, optional, tag = "4")]
    pub request: Option<AnyRequest>,
}

#[derive(Message)]
pub(super) struct AnyRequest {
    #[prost(message, optional, tag = "2")]
    pub http: Option<HttpRequest>,
}

#[derive(Message)]
pub(super) struct HttpRequest {
    #[prost(string, tag = "2")]
    pub method: String,
    #[prost(btree_map = "string, string", tag = "3")]
    pub headers: BTreeMap<String, String>,
    /// With the query, and not decoded.
    #[prost(string, tag = "4")]
    pub path: String,
    #[prost(string, tag = "5")]
    pub host: String,
    #[prost(message, optional, tag = "13")]
    pub header_map: Option<Headers>,
}

#[derive(Message)]
pub(super) struct Headers {
    #[prost(message, repeated, tag = "1")]
    pub headers: Vec<Header>,
}

#[derive(Message)]
pub(super) struct Header {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(string, tag = "2")]
    pub value: String,
    #[prost(bytes = "vec", tag = "3")]
    pub raw_value: Vec<u8>,
}

#[derive(Message)]
pub(super) struct CheckResponse {
    #[prost(message, optional, tag = "1")]
    pub status: Option<Status>,
    #[prost(message, optional, tag = "2")]
    pub denied: Option<Denied>,
    #[prost(message, optional, tag = "3")]
    pub passed: Option<Passed>,
}

/// A gRPC status and an HTTP status have the same shape.
#[derive(Message)]
pub(super) struct Status {
    #[prost(int32, tag = "1")]
    pub code: i32,
}

#[derive(Message)]
pub(super) struct Denied {
    #[prost(message, optional, tag = "1")]
    pub status: Option<Status>,
    #[prost(message, repeated, tag = "2")]
    pub headers: Vec<HeaderChange>,
    #[prost(string, tag = "3")]
    pub body: String,
}

#[derive(Message)]
pub(super) struct Passed {
    #[prost(message, repeated, tag = "2")]
    pub headers: Vec<HeaderChange>,
    #[prost(string, repeated, tag = "5")]
    pub headers_to_remove: Vec<String>,
}

#[derive(Message)]
pub(super) struct HeaderChange {
    #[prost(message, optional, tag = "1")]
    pub header: Option<Header>,
    /// A `google.protobuf.BoolValue`.
    #[prost(message, optional, tag = "2")]
    pub append: Option<bool>,
}
