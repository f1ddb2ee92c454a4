//! An HTTP app behind `rollcall connect`.

use std::process::Command;

use http::Method;
use rollcall_protocol::crypto::Key;
use rollcall_protocol::settings::{TrustedAuthority, UsernameSource};
use rollcall_tests::keys::{KeyType, Organisation};
use rollcall_tests::plain_client::{Client, header, seen, send};
use rollcall_tests::{Process, free_port, program, reporting_app, wait_for_port};
use rollcall_tunnel::{Dialer, Error};
use tempfile::TempDir;

use crate::site::{Site, loopback};
use crate::streams::{assert_closes, assert_open, greeted};

/// Alice's computer, signed on with a key, with a local port that leads to the app.
struct Computer {
    home: TempDir,
    connect: Option<Process>,
}

impl Computer {
    async fn connect(site: &mut Site) -> (Self, Client) {
        let organisation = Organisation::create();
        let trust = TrustedAuthority {
            certificates_pem: organisation.certificate_pem(),
            revocation_lists: Vec::new(),
            store: "staff".into(),
            username_from: UsernameSource::CommonName,
            strip_domain: None,
        };
        site.realm.change(|realm| realm.user_certificates.trust.push(trust)).await;
        let alice = organisation.issue("alice", KeyType::P256);
        let mut computer = Self { home: TempDir::new().unwrap(), connect: None };
        let mut login = computer.rollcall(&["login", "--realm", site.realm.url.as_str()]);
        let mut login =
            Process::spawn(login.arg("--key").arg(alice.encrypted_pem()).arg("--pin-file").arg(alice.pin_file()));
        assert!(login.wait().await.success());

        let local = loopback(free_port());
        computer.connect =
            Some(Process::spawn(&mut computer.rollcall(&["connect", "wiki", "--listen", &local.to_string()])));
        wait_for_port(local.port()).await;
        (computer, Client { origin: format!("http://localhost:{}", local.port()), filter: local, ..site.anonymous() })
    }

    fn rollcall(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(program("rollcall"));
        command.args(arguments).env("ROLLCALL_HOME", self.home.path());
        command
    }
}

impl Drop for Computer {
    /// The agent would outlive the test.
    fn drop(&mut self) {
        let status = self.rollcall(&["status", "--output", "json"]).output().map(|status| status.stdout);
        let status: serde_json::Value = serde_json::from_slice(&status.unwrap_or_default()).unwrap_or_default();
        if let Some(agent) = status["agentPid"].as_u64().and_then(|id| id.try_into().ok()) {
            rollcall_tests::send_signal(agent, rollcall_tests::Signal::KILL);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn requests_in_a_tunnel_are_that_users_under_the_same_rules() {
    let mut site = Site::start().await;
    let (_computer, local) = Computer::connect(&mut site).await;
    let as_root = local.with_cookie(&site.log_in("root").await.cookie);
    let headers = &seen(as_root.get("/notes").header("x_forwarded_user", "root")).await["headers"];
    assert_eq!(headers["x-forwarded-user"], "alice");
    assert!(!headers.to_string().contains("root") && headers["cookie"].is_null(), "{headers}");
    assert_eq!(format!("http://{}", headers["x-forwarded-host"].as_str().unwrap()), local.origin);
    assert_eq!(as_root.status("/admin").await, 403);
    assert_eq!(Client { http2: true, ..local.clone() }.status("/notes").await, 200);
    assert_eq!(send(local.get("/download/100")).await.bytes().await.unwrap().len(), 100 * reporting_app::BLOCK.len());
    assert_eq!(local.socket("/.rollcall/tunnel", &local.origin).await.unwrap_err(), 400);

    let mut socket = greeted(&local, "/socket", "alice").await;
    assert_open(&mut socket).await;
    site.change_user("alice", |user| user.groups.clear()).await;
    assert_closes(&mut socket).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_web_page_cannot_use_a_tunnels_local_port() {
    let mut site = Site::start().await;
    let (_computer, local) = Computer::connect(&mut site).await;
    let rebound = Client { origin: "http://rebound.example".into(), ..local.clone() };
    for path in ["/notes", "/.rollcall/whoami"] {
        assert_eq!(header(&send(rebound.get(path)).await, "x-rollcall-error"), "foreign-host");
    }
    for path in ["/notes", "/.rollcall/logout"] {
        assert_eq!(send(local.request(Method::POST, path).header("origin", "http://evil.example")).await.status(), 403);
    }
    assert_eq!(send(local.get("/notes").header("sec-fetch-site", "cross-site")).await.status(), 403);
    assert_eq!(local.socket("/socket", "http://localhost:1").await.unwrap_err(), 403);
    assert_eq!(site.app.targets(), [""; 0]);
    assert_eq!(send(local.request(Method::POST, "/notes").header("origin", &local.origin)).await.status(), 200);
}

#[tokio::test]
async fn a_cookie_opens_no_tunnel_and_a_closed_filter_says_that_it_is_out_of_sync() {
    let site = Site::start().await;
    let (cookie, dialer, key) = (site.log_in("alice").await.cookie, Dialer::new(None).unwrap(), Key::random());
    let token = cookie.split_once('=').unwrap().1;
    assert!(matches!(dialer.connect(&site.wiki.url, token, &key).await, Err(Error::Refused)));
    let audited = async || site.filter.process.output().contains(r#""type":"denial","action":"tunnel""#);
    rollcall_tests::eventually("the refusal is audited", audited).await;

    let closed = site.realm.spawn_filter(&site.wiki, free_port(), &[free_port()], &[]);
    wait_for_port(closed.port).await;
    for scheme in ["http", "tcp"] {
        let url = format!("{scheme}://wiki.localhost:{}", closed.port).parse().unwrap();
        assert!(matches!(dialer.connect(&url, token, &key).await, Err(Error::OutOfSync)), "{scheme}");
    }
}
