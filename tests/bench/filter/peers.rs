//! The app, and the proxies that the filter is compared with.

use std::process::Command;

use rollcall_tests::measure::{LOAD_CORE, SUBJECT_CORE, pinned};
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{App, Process, Realm, free_port, wait_for_port};
use serde_json::json;
use tempfile::TempDir;

pub struct Peer {
    pub process: Process,
    pub port: u16,
    _folder: TempDir,
}

pub fn page() -> String {
    "0123456789abcdef".repeat(64)
}

/// Answers with [`page`], and says in `X-Seen` whom it took the caller for.
pub async fn app() -> Peer {
    let answer = format!(r#"add_header X-Seen "<$http_x_forwarded_email>"; return 200 "{}";"#, page());
    nginx(LOAD_CORE, "", &answer).await
}

/// At its cheapest: no authentication, no log, and connections that are never renewed.
pub async fn plain_nginx(upstream_port: u16) -> Peer {
    let pool = format!("upstream app {{ server 127.0.0.1:{upstream_port}; keepalive 64; {NEVER_RENEW} }}");
    nginx(SUBJECT_CORE, &pool, r#"proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection "";"#)
        .await
}

const NEVER_RENEW: &str = "keepalive_requests 1000000000;";

async fn nginx(core: usize, within_http: &str, location: &str) -> Peer {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let scratch =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path {it};")).concat();
    let config = format!(
        "daemon off; master_process off; pid pid; error_log stderr; events {{}}
         http {{
           access_log off; {NEVER_RENEW} {scratch} {within_http}
           server {{ listen 127.0.0.1:{port}; location / {{ {location} }} }}
         }}"
    );
    std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
    let mut command = Command::new("/usr/sbin/nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
    run(core, &command, port, folder).await
}

pub async fn haproxy(upstream_port: u16) -> Peer {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let config = format!(
        "global\n maxconn 1000\nlisten app\n mode tcp\n timeout connect 5s\n timeout client 1m\n timeout server 1m\n \
         bind 127.0.0.1:{port}\n server app 127.0.0.1:{upstream_port}\n"
    );
    std::fs::write(folder.path().join("haproxy.cfg"), config).unwrap();
    let mut command = Command::new("/usr/sbin/haproxy");
    command.args(["-db", "-f"]).arg(folder.path().join("haproxy.cfg"));
    run(SUBJECT_CORE, &command, port, folder).await
}

/// With its sessions in cookies, and no log of requests.
pub async fn oauth2_proxy(realm: &mut Realm, upstream_port: u16) -> (Peer, App) {
    let secret = json!({"name": "client", "key": "secret"});
    let app = realm.add_oidc_app("peer", json!({"redirectUris": ["APP/oauth2/callback"], "clientSecretRef": secret}));
    let app = app.await;
    let mut command = Command::new(std::env::var("ROLLCALL_BENCH_OAUTH2_PROXY").expect("run `make bench-filter`"));
    command.args([
        "--provider=oidc",
        &format!("--oidc-issuer-url={}", realm.issuer()),
        "--client-id=apps.peer",
        &format!("--client-secret={CLIENT_SECRET}"),
        &format!("--redirect-url={}", app.at("/oauth2/callback")),
        &format!("--http-address=127.0.0.1:{}", app.port),
        &format!("--upstream=http://127.0.0.1:{upstream_port}"),
        "--code-challenge-method=S256",
        "--email-domain=*",
        "--skip-provider-button",
        "--cookie-secret=0123456789abcdef0123456789abcdef",
        "--cookie-secure=false",
        "--request-logging=false",
    ]);
    (run(SUBJECT_CORE, &command, app.port, TempDir::new().unwrap()).await, app)
}

async fn run(core: usize, command: &Command, port: u16, folder: TempDir) -> Peer {
    let process = Process::spawn(&mut pinned(&[core], command));
    wait_for_port(port).await;
    Peer { process, port, _folder: folder }
}
