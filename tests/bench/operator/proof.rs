//! Checks, without the operator's word and with no second try, that the apps that it calls Ready do work.

use std::collections::BTreeSet;

use http::StatusCode;
use rollcall_cluster_tests::{Corp, Space};
use rollcall_tests::http_client;
use serde_json::Value;

use crate::fleet::{Fleet, Kind};

pub async fn check(corp: &Corp, fleet: &Fleet) {
    each_server_has_exactly_these_apps(corp, fleet).await;
    let (client, realm) = (http_client(), corp.route.url("http", "sso"));

    for app in fleet.of_kind(Kind::Oidc) {
        let (id, secret) = (format!("{}.{}", app.namespace, app.name), fleet.listed.secret_file(&app.name, "secret"));
        let request = client.post(format!("{realm}/oidc/token")).basic_auth(id, Some(secret));
        let answer = request.form(&[("grant_type", "client_credentials")]).send().await.unwrap();
        let answer: Value = answer.json().await.unwrap();
        assert!(answer["access_token"].is_string(), "{} gets no token: {answer}", app.name);
    }

    let leads_to_login = async |name: &str| {
        let request =
            client.get(format!("{realm}/cas/login")).query(&[("service", format!("http://{name}.localhost/"))]);
        request.send().await.unwrap().error_for_status().is_ok()
    };
    assert!(!leads_to_login("unknown").await);
    for app in fleet.of_kind(Kind::Cas) {
        assert!(leads_to_login(&app.name).await, "{} is no CAS service", app.name);
    }

    let maps = items(&fleet.space, "configmaps");
    for app in fleet.of_kind(Kind::Named).chain(fleet.of_kind(Kind::Shorthand)) {
        let map = maps.iter().find(|map| map["metadata"]["name"] == format!("rollcall-trust-{}", app.name));
        assert!(map.is_some_and(|map| map["data"]["trust.json"].is_string()), "{} has no trust file", app.name);
    }

    for app in fleet.apps.iter().filter(|app| app.has_pod) {
        let [pod] = &fleet.space.pods(&app.name)[..] else { panic!("{} is Ready without its pod", app.name) };
        let request = client.get(url_of(pod, 8080, "/")).header("host", format!("{}.localhost", app.name));
        assert_eq!(request.send().await.unwrap().status(), StatusCode::UNAUTHORIZED, "{} is not protected", app.name);
    }
}

async fn each_server_has_exactly_these_apps(corp: &Corp, fleet: &Fleet) {
    let wanted = BTreeSet::from_iter(fleet.apps.iter().map(|app| format!("{}/{}", app.namespace, app.name)));
    let servers = items(&corp.space, "pods --selector app.kubernetes.io/component=server");
    assert_eq!(servers.len(), 3);
    for server in &servers {
        let answer = http_client().get(url_of(server, 9090, "/status")).send().await.unwrap();
        let status: Value = answer.json().await.unwrap();
        assert_eq!(BTreeSet::from_iter(status["apps"].as_object().unwrap().keys().cloned()), wanted);
    }
}

fn items(space: &Space, resource: &str) -> Vec<Value> {
    space.get(resource)["items"].as_array().unwrap().clone()
}

fn url_of(pod: &Value, port: u16, path: &str) -> String {
    format!("http://{}:{port}{path}", pod["status"]["podIP"].as_str().unwrap())
}
