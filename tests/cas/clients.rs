//! mod_auth_cas, phpCAS and python-cas, against `rollcall up` over HTTPS.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::{Apache, ModAuthCas, PASSWORD, Visitor, eventually, free_port};
use serde_json::{Value, json};
use url::Url;

use crate::support::ticket_in;
use rollcall_tests::site::{AUTHORITY, certificate};

const NAME: &str = "Alice <b> & Sašo";
/// Each with the version that it speaks.
const PHP_APPS: [(&str, &str); 6] =
    [("php1", "1.0"), ("php2", "2.0"), ("php3", "3.0"), ("phpsaml", "S1"), ("front", "3.0"), ("middle", "3.0")];
/// Each with its route and what it needs for that.
const APACHE_APPS: [(&str, &str, &str); 3] = [
    ("apache1", "validate", "CASVersion 1"),
    ("apache2", "serviceValidate", ""),
    ("apachesaml", "samlValidate", "CASValidateSAML On"),
];

/// By the app's name, and `realm`.
type Urls = BTreeMap<&'static str, Url>;

#[tokio::test]
async fn real_clients_log_in_proxy_and_log_out() {
    let url = |scheme, host: &str| format!("{scheme}://{host}localhost:{}", free_port()).parse().unwrap();
    let plain = APACHE_APPS.map(|(name, ..)| name).into_iter().chain(["python", "api"]).map(|name| (name, "http"));
    let all = plain.chain(PHP_APPS.map(|(name, _)| (name, "https")));
    let mut urls: Urls = all.map(|(name, scheme)| (name, url(scheme, &format!("{name}.")))).collect();
    // Python's resolver does not know *.localhost.
    urls.insert("realm", url("https", ""));
    let (_api, api_port) = sample_app("api").await;
    let _laptop = Laptop::up(&manifests(&urls, api_port), &[]).await;
    let (php, alice) = (Apache::new(), Visitor::trusting(AUTHORITY.certificate_pem()));
    let authority = php.write("ca.crt", AUTHORITY.certificate_pem());
    let (_php, mut apaches) = (start_php(php, &urls, &authority).await, Vec::new());
    for (name, route, config) in APACHE_APPS {
        let config = format!("CASCertificatePath {}\n{config}", authority.display());
        apaches.push(ModAuthCas::apache(&urls["realm"], &urls[name], name, route, &config).await);
    }

    let passive = urls["php3"].join("/?gateway").unwrap();
    assert_eq!(alice.open(&passive).await.json(), json!({"user": null}));
    let deep_link = |name| urls[name].join("/a%20b/caf%C3%A9?x=1%2B2+3&y=%26&z").unwrap();
    assert!(alice.log_in(deep_link("apache2"), "alice", PASSWORD).await.body.contains("apache2 welcomes alice"));
    for (name, ..) in APACHE_APPS {
        let page = alice.open(deep_link(name)).await;
        assert!(page.body.contains(&format!("{name} welcomes alice")), "{page:?}");
        assert_eq!(page.header("x-email") == Some("alice@example.com"), name != "apache1", "{page:?}");
    }
    for name in ["php1", "php2", "php3", "phpsaml"] {
        let page = alice.open(deep_link(name)).await.json();
        assert_eq!(page["user"], "alice");
        assert_eq!(has_attributes(&page["attributes"]), name != "php1", "{page}");
    }
    for version in ["1", "2", "3", "CAS_2_SAML_1_0"] {
        let (server, service) = (urls["realm"].join("/cas/").unwrap(), deep_link("python"));
        let arguments = [authority.to_str().unwrap(), server.as_str(), version, service.as_str()];
        let ticket = ticket_in(&alice.step(python(&arguments).as_str().unwrap()).await);
        let outcome = python(&[&arguments[..], &[&ticket]].concat());
        assert_eq!((&outcome["first"][0], &outcome["again"][0]), (&json!("alice"), &Value::Null), "{outcome}");
        assert_eq!(has_attributes(&outcome["first"][1]), version != "1", "{outcome}");
    }

    let front = alice.open(&urls["front"]).await.json();
    assert_eq!(front["backEnd"]["proxies"], json!([urls["front"]]), "{front}");
    assert_eq!(front["backEnd"]["backEnd"]["x-forwarded-user"], "alice", "{front}");
    assert_eq!(alice.step(&urls["api"]).await.status, 403);

    let sessions = ["apache1", "apache2", "apachesaml", "php1", "php2", "phpsaml", "front"];
    for name in sessions {
        assert_eq!(alice.step(&urls[name]).await.status, 200, "{name}");
    }
    let last = alice.open(urls["php3"].join("/?logout").unwrap()).await;
    assert_eq!((&last.url, last.json()), (&passive, json!({"user": null})));
    for name in sessions {
        eventually(&format!("{name} ends its session"), async || alice.step(&urls[name]).await.status == 302).await;
    }
}

fn has_attributes(told: &Value) -> bool {
    told["name"] == NAME && told["groups"] == json!(["editors", "staff"]) && told["authenticationMethod"] == "password"
}

fn manifests(urls: &Urls, api_port: u16) -> String {
    let resource = |kind: &str, name: &str, spec: Value| json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec});
    let secret = |name: &str, data: Value| json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": data});
    let alice = json!({
        "username": "alice", "name": NAME, "email": "alice@example.com", "groups": ["editors", "staff"],
        "passwordHash": rollcall_identity::hash_password(PASSWORD).expose(),
    });
    let (tls, store) = (certificate(&["localhost"]), json!({"secretRef": {"name": "staff", "key": "users.json"}}));
    let realm = json!({"url": urls["realm"], "tls": {"secretName": "tls"}, "identityStores": [{"name": "staff", "file": store}]});
    let shared = [
        resource("SsoRealm", "test", realm),
        secret("staff", json!({"users.json": json!({"users": [alice]}).to_string()})),
        secret("tls", json!({"tls.crt": tls.certificate_pem, "tls.key": tls.key_pem.expose()})),
    ];
    let apps = urls.iter().filter(|(name, _)| **name != "realm").map(|(&name, url)| {
        let mut spec = json!({"realmRef": {"name": "test"}, "url": url, "access": {"groups": ["staff"]}, "cas": {}});
        if url.scheme() == "https" {
            spec["backChannel"] = json!({"certificateAuthority": AUTHORITY.certificate_pem()});
        }
        if name == "middle" {
            spec["cas"] = json!({"allowedProxies": ["front"]});
        } else if name == "api" {
            spec["cas"] = json!({"allowedProxies": ["front", "default/middle"], "proxyOnly": true});
            spec["filter"] = json!({"port": api_port});
        }
        resource("ProtectedApp", name, spec)
    });
    shared.into_iter().chain(apps).map(|document| format!("---\n{document:#}\n")).collect()
}

/// `front` calls `middle`, which calls the sample app behind its filter.
async fn start_php(mut apache: Apache, urls: &Urls, authority: &Path) -> Apache {
    let tls = certificate(&PHP_APPS.map(|(name, _)| urls[name].host_str().unwrap()));
    apache.write("tls.pem", format!("{}{}", tls.certificate_pem, tls.key_pem.expose()));
    apache.write("www/index.php", include_str!("php/index.php"));
    let site = |(name, version)| {
        let (url, sessions): (&Url, _) = (&urls[name], apache.folder(name));
        let chain = match name {
            "front" => format!("SetEnv BACK_END {}", urls["middle"]),
            "middle" => format!("SetEnv BACK_END {}headers?a=1\nSetEnv PROXIES {}", urls["api"], urls["front"]),
            _ => String::new(),
        };
        format!(
            "<VirtualHost *:{}>\nSSLEngine on\nSSLCertificateFile tls.pem\nSetEnv VERSION {version}\nSetEnv ORIGIN {}\n\
             php_admin_value session.save_path {}\n{chain}\n</VirtualHost>\n",
            url.port().unwrap(),
            url.origin().ascii_serialization(),
            sessions.display(),
        )
    };
    let config = format!(
        "SetEnv REALM {}\nphp_admin_value curl.cainfo {}\nDirectoryIndex index.php\nFallbackResource /index.php\n\
         AddHandler application/x-httpd-php .php\n{}",
        urls["realm"],
        authority.display(),
        PHP_APPS.map(site).concat(),
    );
    apache.start(&PHP_APPS.map(|(name, _)| urls[name].port().unwrap()), &["ssl", "php"], &config).await;
    apache
}

fn python(arguments: &[&str]) -> Value {
    let packages = std::env::var("ROLLCALL_TEST_PYTHON_CAS").expect("python-cas is missing; run `make test-e2e`");
    let mut command = Command::new("python3");
    command.env("PYTHONPATH", packages).arg(concat!(env!("CARGO_MANIFEST_DIR"), "/cas/client.py")).args(arguments);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}
