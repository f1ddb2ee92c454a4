//! What only a cluster can show of the ways in besides a browser's cookie: CAS, OpenID Connect, SAML and service accounts.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Corp, Space, TOOLS_IMAGE, attempt, eventually, expect, sample_app, workload};

const CLIENT_ID: &str = "nightly";
const ENTITY_ID: &str = "urn:example:payroll";

#[test]
fn apps_without_a_filter_keep_what_is_theirs_and_a_workload_calls_with_its_own_token() {
    let (corp, rival) = (Corp::shared(), Space::create("protocols"));
    let own = &corp.space;
    own.apply(&app(&corp, "portal", "cas", json!({})));
    own.apply(&app(&corp, "job", "oidc", client_with_a_generated_secret(CLIENT_ID)));
    own.apply(&app(&corp, "payroll", "saml", json!({"entityId": ENTITY_ID, "acsUrl": "http://payroll.localhost/acs"})));
    Caller::start(&corp, &rival).gets_in_with_the_token_for_that_app_alone();
    for name in ["portal", "job", "payroll"] {
        own.await_reason(&format!("protectedapp/{name}"), "Ready");
    }

    let first = own.secret_file("job-oidc", "secret");
    await_access_token(&corp, &first);
    let chosen = "a-secret-of-the-owners-choice";
    own.kubectl(&format!("patch secret job-oidc --patch {}", json!({"stringData": {"secret": chosen}})));
    await_access_token(&corp, chosen);
    own.kubectl("delete secret job-oidc");
    eventually("it is generated again", || own.try_get("secret/job-oidc"));
    let second = own.secret_file("job-oidc", "secret");
    assert_ne!(first, second);
    await_access_token(&corp, &second);

    let (back, theirs) = ("http://claimant.localhost/back", "http://payroll.localhost/acs");
    let their_service = format!("https://portal.{}.svc/pgt", own.name);
    let their_form = format!("{}.later", own.name);
    for (protocol, claim, field, reason) in [
        ("cas", json!({"proxyCallbacks": [their_service]}), "proxyCallbacks", "HostNotAllowed"),
        ("oidc", json!({"redirectUris": [theirs]}), "redirectUris", "HostNotAllowed"),
        ("oidc", json!({"redirectUris": [back], "clientId": CLIENT_ID}), "clientId", "ClientIdTaken"),
        ("oidc", json!({"redirectUris": [back], "clientId": their_form}), "clientId", "InvalidSpec"),
        ("oidc", client_with_a_generated_secret("rival"), "clientSecretRef", "NamespaceNotListed"),
        ("saml", json!({"entityId": "urn:example:rival", "acsUrl": theirs}), "acsUrl", "HostNotAllowed"),
        ("saml", json!({"entityId": ENTITY_ID, "acsUrl": back}), "entityId", "EntityIdTaken"),
    ] {
        rival.apply(&app(&corp, "claimant", protocol, claim));
        let message = rival.await_reason("protectedapp/claimant", reason);
        assert!(message.contains(field), "{message}");
    }
    own.await_reason("protectedapp/payroll", "Ready");
    await_access_token(&corp, &second);

    own.kubectl("delete protectedapps portal job payroll");
    own.await_gone("secret/job-oidc");
    rival.remove();
}

fn app(corp: &Corp, name: &str, protocol: &str, settings: Value) -> Value {
    let mut app = corp.app(name, &format!("http://{name}.localhost"));
    app["spec"].as_object_mut().unwrap().remove("filter");
    app["spec"][protocol] = settings;
    app
}

fn client_with_a_generated_secret(id: &str) -> Value {
    let reference = json!({"name": "job-oidc", "key": "secret", "generate": true});
    json!({"clientId": id, "grantTypes": ["ClientCredentials"], "clientSecretRef": reference})
}

fn curl(arguments: &[&str]) -> Result<String, String> {
    attempt(
        Command::new("curl").args(["--silent", "--show-error", "--noproxy", "*", "--max-time", "30"]).args(arguments),
        "",
    )
}

fn await_access_token(corp: &Corp, secret: &str) {
    let (client, url) = (format!("{CLIENT_ID}:{secret}"), corp.route.url("http", "sso") + "/oidc/token");
    eventually("the secret buys a token", || {
        let body = curl(&["--user", &client, "--data", "grant_type=client_credentials", &url])?;
        expect(body, |body| body.contains("access_token"))
    });
}

/// A pod with a token for the app `api`, which lists its service account.
struct Caller<'a> {
    space: &'a Space,
    url: String,
}

impl<'a> Caller<'a> {
    fn start(corp: &Corp, space: &'a Space) -> Self {
        let caller = Self { space, url: space.expose("api").url("http", "api") };
        let mut api = corp.app("api", &caller.url);
        api["spec"]["access"] = json!({"serviceAccounts": ["caller"]});
        space.apply(&api);
        space.apply(&workload("Deployment", "api", sample_app("Api"), Some("api")));
        space.kubectl("create serviceaccount caller");
        let token = json!({"serviceAccountToken": {"path": "token", "audience": caller.audience()}});
        space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "caller"}, "spec": {
            "serviceAccountName": "caller",
            "terminationGracePeriodSeconds": 0,
            "containers": [{"name": "caller", "image": TOOLS_IMAGE, "volumeMounts": [{"name": "api", "mountPath": "/api"}]}],
            "volumes": [{"name": "api", "projected": {"sources": [token]}}],
        }}));
        caller
    }

    fn audience(&self) -> String {
        format!("rollcall.dev/app/{}/api", self.space.name)
    }

    fn gets_in_with_the_token_for_that_app_alone(&self) {
        let (space, url) = (self.space, format!("{}/headers", self.url));
        let call = |token: &str| curl(&["--fail", "--oauth2-bearer", token.trim(), &url]);
        space.await_ready("pod/caller");
        space.await_ready("protectedapp/api");
        let token = space.kubectl("exec caller -- busybox cat /api/token");
        let headers: Value = serde_json::from_str(&eventually("the token is taken", || call(&token))).unwrap();
        assert_eq!(headers["x-forwarded-user"], format!("k8s.serviceaccount:{}:caller", space.name));
        assert!(headers["authorization"].is_null(), "the app must not get the token");

        let for_kubernetes = space.kubectl("create token caller");
        assert!(call(&for_kubernetes).unwrap_err().contains("401"));
        let unlisted = space.kubectl(&format!("create token default --audience {}", self.audience()));
        assert!(call(&unlisted).unwrap_err().contains("403"));
    }
}
