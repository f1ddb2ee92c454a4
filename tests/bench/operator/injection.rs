//! How long a pod waits for its filter. The API server's own histogram of that is too coarse, so this calls the webhook.

use std::net::SocketAddr;
use std::time::Instant;

use futures::StreamExt;
use reqwest::{Certificate, Client};
use rollcall_cluster_tests::{OPERATOR, Space, has_filter, sample_app};
use rollcall_tests::measure::Samples;
use serde_json::{Value, json};

use crate::api::Cluster;
use crate::fleet::{App, Fleet, Kind};

const REVIEWS: usize = 1000;
const CREATIONS: usize = 100;

/// In milliseconds, each with what it is of.
pub struct Latencies {
    pub reviews: Vec<(&'static str, Samples)>,
    pub creations: [(&'static str, Samples); 2],
}

pub async fn measure(cluster: &Cluster, fleet: &Fleet) -> Latencies {
    let (webhook, mut reviews) = (Webhook::find(), Vec::new());
    for (what, kind, at_once) in [
        ("one pod at a time", Kind::Named, 1),
        ("with the app written from annotations", Kind::Shorthand, 1),
        ("four pods at a time", Kind::Named, 4),
    ] {
        let each = fleet.of_kind(kind).cycle().take(REVIEWS).map(|app| webhook.review(app));
        reviews.push((what, Samples(futures::stream::iter(each).buffer_unordered(at_once).collect().await)));
    }

    let (mut annotated, mut plain) = (Samples::default(), Samples::default());
    for app in fleet.of_kind(Kind::Named).cycle().take(CREATIONS) {
        let create = |annotations| {
            let pod = pod(app, annotations);
            timed(async move { cluster.create(&app.namespace, &pod, true).await })
        };
        let (injected, took) = create(&app.annotations).await;
        verify(&injected, app);
        annotated.0.push(took);
        let (untouched, took) = create(&Value::Null).await;
        assert!(!has_filter(&untouched));
        plain.0.push(took);
    }
    Latencies { reviews, creations: [("that gets a filter", annotated), ("that asks for none", plain)] }
}

/// Reached as the API server reaches it: by its Service, over TLS, on connections that are kept.
struct Webhook {
    client: Client,
    url: String,
}

impl Webhook {
    fn find() -> Self {
        let space = Space::existing(OPERATOR);
        let host = format!("rollcall-webhook.{}.svc", space.name);
        let address = space.get("service/rollcall-webhook")["spec"]["clusterIP"].as_str().unwrap().parse().unwrap();
        let authority = Certificate::from_pem(space.secret_file("rollcall-webhook", "ca.crt").as_bytes()).unwrap();
        let client = Client::builder().no_proxy().tls_certs_only([authority]);
        let client = client.resolve(&host, SocketAddr::new(address, 443)).build().unwrap();
        Self { client, url: format!("https://{host}/pods") }
    }

    async fn review(&self, app: &App) -> f64 {
        let mut pod = pod(app, &app.annotations);
        let review = json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": {
            "uid": app.name,
            "kind": {"group": "", "version": "v1", "kind": "Pod"},
            "resource": {"group": "", "version": "v1", "resource": "pods"},
            "namespace": app.namespace,
            "operation": "CREATE",
            "userInfo": {},
            "object": pod,
        }});
        let request = self.client.post(&self.url).json(&review);
        let (body, took) = timed(async { request.send().await.unwrap().bytes().await.unwrap() }).await;
        let response = serde_json::from_slice::<Value>(&body).unwrap()["response"].take();
        assert!(response["allowed"] == true && response["uid"] == app.name, "{response}");
        json_patch::patch(&mut pod, &patch_of(&response)).unwrap();
        verify(&pod, app);
        took
    }
}

/// The API server takes bytes in base64 or as an array of numbers, which is how `kube` writes them.
fn patch_of(response: &Value) -> json_patch::Patch {
    let bytes: Vec<u8> = serde_json::from_value(response["patch"].clone()).unwrap();
    serde_json::from_slice(&bytes).unwrap()
}

fn pod(app: &App, annotations: &Value) -> Value {
    let metadata = json!({"generateName": format!("{}-", app.name), "annotations": annotations});
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"containers": [sample_app(&app.name)]}})
}

/// That the pod has the filter of its own app.
fn verify(pod: &Value, app: &App) {
    let (added, trust_file) = (&pod["spec"]["initContainers"], format!("\"rollcall-trust-{}\"", app.name));
    assert!(added[0]["name"] == "rollcall-capture" && added[1]["name"] == "rollcall-filter", "{pod}");
    assert!(added[1]["args"].as_array().unwrap().contains(&"--upstream-port=8080".into()), "{pod}");
    assert!(pod["spec"]["volumes"].to_string().contains(&trust_file), "{pod}");
    assert_eq!(pod["metadata"]["annotations"]["rollcall.dev/app"], app.name);
}

async fn timed<T>(work: impl Future<Output = T>) -> (T, f64) {
    let began = Instant::now();
    (work.await, began.elapsed().as_secs_f64() * 1000.0)
}
