//! An OpenID Connect client's Secret, which is in its app's namespace.

use std::process::Command;

use serde_json::json;

use crate::support::{Corp, Space, attempt, eventually, expect};

#[test]
fn the_operator_generates_a_clients_secret_and_says_where_it_has_no_rights() {
    let (corp, unlisted) = (Corp::shared(), Space::create("oidc"));
    let app = |url| {
        let mut app = corp.app("job", url);
        let reference = json!({"name": "job-oidc", "key": "secret", "generate": true});
        app["spec"].as_object_mut().unwrap().remove("filter");
        app["spec"]["oidc"] = json!({"grantTypes": ["ClientCredentials"], "clientSecretRef": reference});
        app
    };
    let await_token = |secret: &str| {
        let (client, url) = (format!("{}.job:{secret}", corp.space.name), corp.route.url("http", "sso"));
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--max-time", "10", "--user", &client, "--data", "grant_type=client_credentials"]);
        curl.arg(format!("{url}/oidc/token"));
        eventually("the secret buys a token", || expect(attempt(&mut curl, "")?, |body| body.contains("access_token")));
    };

    unlisted.apply(&app("http://unlisted-job.localhost"));
    corp.space.apply(&app("http://job.localhost"));
    assert!(unlisted.await_reason("protectedapp/job", "NamespaceNotListed").contains("clientSecretRef"));
    corp.space.await_ready("protectedapp/job");
    let first = corp.space.secret_file("job-oidc", "secret");
    await_token(&first);

    corp.space.kubectl("delete secret job-oidc");
    eventually("it is generated again", || corp.space.try_get("secret/job-oidc"));
    let second = corp.space.secret_file("job-oidc", "secret");
    assert_ne!(first, second);
    await_token(&second);

    corp.space.kubectl("delete protectedapp job");
    corp.space.await_gone("secret/job-oidc");
    unlisted.remove();
}
