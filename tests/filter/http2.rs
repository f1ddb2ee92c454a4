//! HTTP/2 with curl, and gRPC with tonic.

use rollcall_tests::plain_client::{Client, seen};
use rollcall_tests::soon;
use serde_json::Value;
use tokio::process::Command;
use tonic::transport::Channel;
use tonic::{Code, Request};
use tonic_health::ServingStatus::{NotServing, Serving};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::site::{Site, proxy};
use crate::streams::greeted;

async fn curl(client: &Client, path: &str, options: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.args([
        "--silent",
        "--noproxy",
        "*",
        "--http2-prior-knowledge",
        "--header",
        &format!("Cookie: {}", client.cookie),
    ]);
    let output = soon(curl.args(options).arg(format!("{}{path}", client.origin)).kill_on_drop(true).output()).await;
    String::from_utf8(output.expect("install curl").stdout).unwrap()
}

async fn grpc(client: &Client) -> HealthClient<Channel> {
    HealthClient::new(Channel::from_shared(format!("http://{}", client.filter)).unwrap().connect().await.unwrap())
}

fn about(service: &str, client: &Client) -> Request<HealthCheckRequest> {
    let mut request = Request::new(HealthCheckRequest { service: service.into() });
    request.metadata_mut().insert("cookie", client.cookie.parse().unwrap());
    request
}

#[tokio::test]
async fn an_http2_client_reaches_an_http1_app() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    let options = ["--header", "Cookie: a=1", "--header", "Cookie: b=2", "--data", "hello"];
    let report: Value = serde_json::from_str(&curl(&alice, "/notes", &options).await).unwrap();
    assert_eq!((&report["version"], &report["length"]), (&"HTTP/1.1".into(), &5.into()));
    assert_eq!(report["headers"]["cookie"], "a=1; b=2");
    assert_eq!(report["headers"]["host"], site.wiki.url.authority());
    assert_eq!(report["headers"]["x-forwarded-user"], "alice");
    assert!(curl(&site.anonymous(), "/notes", &["--include"]).await.starts_with("HTTP/2 401"));
}

#[tokio::test]
async fn curl_receives_events_as_they_happen() {
    let site = Site::start().await;
    let events = curl(&site.log_in("alice").await, "/events", &["--max-time", "5"]).await;
    assert!(events.starts_with("data: tick 0\n\ndata: tick 1\n\n"), "{events}");
}

#[tokio::test]
async fn an_app_can_ask_for_http2_throughout() {
    let site = Site::with(|app| proxy(app).upstream_http2 = true).await;
    let alice = site.log_in("alice").await;
    assert_eq!(seen(alice.get("/notes")).await["version"], "HTTP/2.0");
    greeted(&alice, "/socket", "alice").await;
}

#[tokio::test]
async fn grpc_calls_keep_their_statuses_and_denials_are_statuses_too() {
    let mut site = Site::start().await;
    let alice = site.log_in("alice").await;
    let mut client = grpc(&alice).await;
    assert_eq!(client.check(about("", &alice)).await.unwrap().into_inner().status(), Serving.into());
    assert_eq!(client.check(about("unknown", &alice)).await.unwrap_err().code(), Code::NotFound);
    let denial = client.check(about("", &site.anonymous())).await.unwrap_err();
    assert_eq!(denial.code(), Code::Unauthenticated);
    assert!(denial.message().starts_with("You are not logged in"), "{denial}");

    let mut watch = client.watch(about("", &alice)).await.unwrap().into_inner();
    soon(watch.message()).await.unwrap().unwrap();
    site.change_app(|app| app.rules[0].paths.push("/grpc.health.v1.Health".into())).await;
    assert_eq!(soon(watch.message()).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(client.check(about("", &alice)).await.unwrap_err().code(), Code::PermissionDenied);
}

#[tokio::test]
async fn logout_ends_one_users_grpc_stream_on_a_connection_that_two_share() {
    let site = Site::start().await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let mut client = grpc(&alice).await;
    let mut leaving = client.watch(about("", &alice)).await.unwrap().into_inner();
    let mut staying = client.watch(about("", &root)).await.unwrap().into_inner();
    for watch in [&mut leaving, &mut staying] {
        assert_eq!(soon(watch.message()).await.unwrap().unwrap().status(), Serving.into());
    }
    alice.log_out().await;
    site.app.health.set_service_status("", NotServing).await;
    assert_eq!(soon(leaving.message()).await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(soon(staying.message()).await.unwrap().unwrap().status(), NotServing.into());
}
