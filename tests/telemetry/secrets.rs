//! No secret shows in what is logged, exported or kept, even at the most verbose level.

use std::collections::BTreeSet;

use http::header::SET_COOKIE;
use rollcall_tests::client::{Computer, Echo, reach};
use rollcall_tests::front_ends::FrontEnds;
use rollcall_tests::keys::KeyType;
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{Answer, PASSWORD, Process, Signal, Visitor, eventually};
use serde_json::Value;

use crate::collector::Collector;
use crate::observed::Observed;

const WRONG_PASSWORD: &str = "my other password";
const MISPLACED_PASSWORD: &str = "typed-into-the-name-box";
const WRONG_CLIENT_SECRET: &str = "another-clients-secret";
const APPS_TOKEN: &str = "a-token-of-the-apps-own";

#[derive(Default)]
struct Secrets(BTreeSet<(String, String)>);

impl Secrets {
    fn add(&mut self, kind: &str, secret: &str) {
        self.0.extend((secret.len() >= 16).then(|| (kind.to_owned(), secret.to_owned())));
    }

    fn add_query(&mut self, url: &url::Url) {
        let secrets = url.query_pairs().filter(|(name, _)| ["ticket", "state", "grant"].contains(&&**name));
        secrets.for_each(|(name, value)| self.add(&name, &value));
    }

    fn add_lines(&mut self, kind: &str, text: &str) {
        text.lines().filter(|line| !line.starts_with("-----")).for_each(|line| self.add(kind, line));
    }

    /// Every string but the certificates.
    fn add_keys(&mut self, keys: &Value) {
        match keys {
            Value::String(text) if !text.contains("CERTIFICATE") => self.add_lines("realm key", text),
            Value::Array(all) => all.iter().for_each(|each| self.add_keys(each)),
            Value::Object(all) => all.values().for_each(|each| self.add_keys(each)),
            _ => {}
        }
    }

    /// Uses every front end, well and badly, and notes what passes.
    async fn use_front_ends(&mut self, app: &FrontEnds, cookies: &str) {
        let held = app.enter(cookies).await;
        assert_eq!(app.still_good(&held).await, FrontEnds::CREDENTIALS);
        assert!(!app.still_good(&held).await.contains(&"code"), "a second use is refused, and audited");
        let wrong = [("grant_type", "client_credentials"), ("client_secret", WRONG_CLIENT_SECRET)];
        assert_eq!(app.post("/oidc/token", &wrong).await.status, 401);
        assert_eq!(app.post("/oidc/token", &wrong[..1]).await.status, 200);
        let device = app.post("/oidc/device/authorize", &[]).await.json();
        let poll = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
        let device_code = device["device_code"].as_str().unwrap();
        assert_eq!(app.post("/oidc/token", &[poll, ("device_code", device_code)]).await.status, 400);
        for secret in [CLIENT_SECRET, WRONG_CLIENT_SECRET] {
            self.add("client secret", secret);
            self.add("client secret", &String::from_iter(url::form_urlencoded::byte_serialize(secret.as_bytes())));
        }
        self.add("device code", device_code);
        held.secrets().into_iter().for_each(|(kind, secret)| self.add(kind, secret));
    }

    /// Follows redirects, and notes what passes on the way.
    async fn follow(&mut self, visitor: &Visitor, mut answer: Answer) -> Answer {
        loop {
            self.add_query(&answer.url);
            for line in answer.headers.get_all(SET_COOKIE) {
                self.add("cookie", line.to_str().unwrap().split(['=', ';']).nth(1).unwrap());
            }
            let Some(next) = answer.location() else { return answer };
            answer = visitor.step(next).await;
        }
    }
}

#[tokio::test]
async fn no_password_key_ticket_token_or_cookie_is_logged_exported_or_kept() {
    let (collector, mut secrets) = (Collector::start().await, Secrets::default());
    let verbose = [("ROLLCALL_LOG", "trace".to_owned()), ("RUST_LOG", "trace".to_owned())];
    let mut observed = Observed::start(1, [collector.environment("http/protobuf"), verbose.to_vec()].concat()).await;
    let echo = Echo::start().await;
    let database = observed.world.tcp_app("db", echo.port).await;
    let front_ends = FrontEnds::add(&mut observed.world.realm, "tools").await;
    let (world, wiki, browser) = (&observed.world, &observed.wiki, Visitor::new());

    let mut page = secrets.follow(&browser, browser.step(wiki.at(&format!("/page?token={APPS_TOKEN}"))).await).await;
    for (username, password) in [(MISPLACED_PASSWORD, PASSWORD), ("alice", WRONG_PASSWORD), ("alice", PASSWORD)] {
        let posted = browser.post_form(&page, &[("username", username), ("password", password)]).await;
        page = secrets.follow(&browser, posted).await;
    }
    assert_eq!(page.status, 200);
    let request = browser.request(http::Method::GET, wiki.at(&format!("/admin?token={APPS_TOKEN}")));
    assert_eq!(browser.send(request.bearer_auth(APPS_TOKEN)).await.status, 403);

    secrets.use_front_ends(&front_ends, &browser.cookie_header(&world.realm.url)).await;

    let (mut computer, credential) = (Computer::new(), world.organisation.issue("root", KeyType::P256));
    computer.environment.extend(verbose);
    let login = computer.log_in(&world.realm, &credential).await;
    let (tunnel, port) = computer.connect("db").await;
    drop(reach(port).await);
    let opened = computer.run("open wiki --print").await;
    let link =
        opened.out.split_whitespace().find(|word| word.contains("ticket=")).unwrap_or_else(|| panic!("{opened:?}"));
    let sharer = Visitor::new();
    assert_eq!(secrets.follow(&sharer, sharer.step(link).await).await.status, 200);
    let confirmed = sharer.open(link).await;
    assert!(confirmed.status == 410 || sharer.submit(&confirmed, &[]).await.status == 410, "the link works once");
    browser.log_out(wiki.at("/.rollcall/logout")).await;
    secrets.add("logout token", &front_ends.site.hears("logout_token=").await.field("logout_token").unwrap());
    for notice in ["logoutRequest=", "<samlp:LogoutRequest"] {
        front_ends.site.hears(notice).await;
    }
    eventually("the history is written", async || computer.run("admin audit").await.ok().contains("denial request"))
        .await;
    let history = computer.run("admin audit -o json").await.ok();

    [PASSWORD, WRONG_PASSWORD, MISPLACED_PASSWORD, APPS_TOKEN]
        .iter()
        .for_each(|secret| secrets.add("password", secret));
    secrets.add_lines("user key", &std::fs::read_to_string(credential.path("user.key")).unwrap());
    secrets.add("filter token", &std::fs::read_to_string(world.realm.token_file(wiki)).unwrap());
    secrets.add_keys(&serde_json::to_value(&world.realm.bundle.keys).unwrap());
    let mut settings = world.realm.bundle.settings.clone();
    secrets
        .add("hash", rollcall_tests::settings::user(&mut settings, "alice").password_hash.as_ref().unwrap().expose());
    let kinds: BTreeSet<_> = secrets.0.iter().map(|(kind, _)| kind.as_str()).collect();
    let own = ["cookie", "filter token", "hash", "password", "realm key", "state", "ticket", "user key"];
    let further = ["client secret", "device code", "logout token", "id token", "assertion", "session index"];
    assert_eq!(kinds, own.into_iter().chain(further).chain(FrontEnds::CREDENTIALS).collect());

    let metrics = observed.scrape_all().await;
    // They send what is queued as they stop.
    for process in [&mut observed.filter.process, observed.world.realm.servers[0].process.as_mut().unwrap()] {
        process.signal(Signal::TERM);
        process.wait().await;
    }
    let logs = observed.output() + &Process::output(&database.filter.process);
    assert!(logs.contains("\"DEBUG\"") && logs.lines().all(|line| line.parse::<Value>().is_ok()), "{logs}");
    let exported = String::from_utf8_lossy(&collector.received().bytes).into_owned();
    assert!(exported.contains("/.rollcall/callback") && exported.contains("sharing-link"));
    assert!(["cas-proxy", "oidc-refresh", "saml-login"].iter().all(|action| logs.contains(action)), "{logs}");
    let client = [login.errors, opened.errors, tunnel.output()].concat();
    for (place, text) in
        [("logs", logs), ("OTLP", exported), ("metrics", metrics), ("history", history), ("client", client)]
    {
        let found =
            secrets.0.iter().find(|(_, secret)| text.contains(secret) || text.contains(&secret.replace(' ', "+")));
        assert_eq!(found, None, "in {place}");
    }
}
