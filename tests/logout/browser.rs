//! One login in Chromium opens every kind of app, and each cause of ending closes them all.

use std::time::Duration;

use rollcall_tests::client::World;
use rollcall_tests::front_ends::{FrontEnds, Held};
use rollcall_tests::mellon::{Logout, Mellon};
use rollcall_tests::oidc::ModAuthOpenidc;
use rollcall_tests::{App, Browser, ModAuthCas, PASSWORD, Process, Signal, eventually, http_client, settings};
use serde_json::Value;
use url::Url;

/// Longer than the test, so that nothing ends before its turn.
const AMPLE: Duration = Duration::from_secs(3600);

struct Office {
    world: World,
    browser: Browser,
    wiki: App,
    cas: ModAuthCas,
    oidc: ModAuthOpenidc,
    saml: Mellon,
    /// Only the browser can tell this one.
    front: Mellon,
    tools: FrontEnds,
    _wiki: [Process; 2],
}

/// A copy of what the browser holds for one app, so that only the app's own forgetting can end it.
struct Session {
    url: Url,
    cookies: String,
}

/// All that one sign-on has opened.
struct Opened {
    back_channel: [Session; 4],
    front_channel: Session,
    held: Held,
    earlier_endings: usize,
}

#[tokio::test(flavor = "multi_thread")]
async fn one_login_opens_every_kind_of_app_and_each_ending_closes_them_all() {
    let mut office = Office::start().await;
    office.log_out_from_each_app().await;
    office.run_out_of_time().await;
    office.miss_check_ins().await;
    office.be_ended_by_an_admin().await;
    office.give_way_to_another_user().await;
    office.be_disabled().await;
}

impl Office {
    async fn start() -> Self {
        let mut world = World::start_with(2, 1, |realm| realm.sessions.check_in_timeout = AMPLE).await;
        let realm = &mut world.realm;
        let (wiki, processes) = realm.sample_app("wiki").await;
        Self {
            cas: ModAuthCas::start(realm, "cas").await,
            oidc: ModAuthOpenidc::start(realm, "oidc").await,
            saml: Mellon::join(realm, "saml", Logout::Soap).await,
            front: Mellon::join(realm, "front", Logout::FrontChannel).await,
            tools: FrontEnds::add(realm, "tools").await,
            browser: Browser::start().await,
            world,
            wiki,
            _wiki: processes,
        }
    }

    async fn log_out_from_each_app(&self) {
        let (realm, done) = (&self.world.realm, "You are logged out");
        let starts: [(String, bool, &str); 6] = [
            (realm.at("/logout").into(), true, done),
            (self.wiki.at("/.rollcall/logout").into(), true, done),
            (realm.at("/cas/logout").into(), false, done),
            (self.oidc.logout_url().into(), false, "Goodbye"),
            (self.saml.logout_url(), false, "saml says goodbye"),
            (self.front.logout_url(), false, "front says goodbye"),
        ];
        for (start, asks, last_words) in starts {
            println!("logging out at {start}");
            let opened = self.log_in().await;
            self.browser.open(&start).await;
            if asks {
                self.browser.submit().await;
            }
            self.browser.wait_for_text(last_words).await;
            assert!(!opened.front_channel.stands().await, "the browser was there to tell it");
            self.all_closes(&opened, "logged-out").await;
        }
    }

    async fn run_out_of_time(&mut self) {
        let (usual, moment) = (self.world.realm.bundle.settings.sessions, Duration::from_millis(1));
        let (mut idle, mut aged) = (usual, usual);
        (idle.browser_idle_timeout, aged.max_age) = (Duration::from_secs(1), Some(moment));
        for (sessions, cause) in [(idle, "idle"), (aged, "too-old")] {
            let opened = self.log_in().await;
            self.world.realm.change(|realm| realm.sessions = sessions).await;
            self.all_closes(&opened, cause).await;
            self.world.realm.change(|realm| realm.sessions = usual).await;
            self.browser_comes_back(&opened).await;
        }
    }

    async fn miss_check_ins(&mut self) {
        let computer = self.world.signed_on("alice").await;
        let printed = computer.run("open wiki --print").await.ok();
        self.browser.open(printed.split_whitespace().find(|word| word.contains("ticket=")).unwrap()).await;
        let (opened, brief) = (self.open_all().await, Duration::from_secs(3));
        let agent = computer.status().await["agentPid"].as_u64().unwrap();

        let realm = &mut self.world.realm;
        realm.change(|realm| realm.sessions.check_in_timeout = brief).await;
        eventually("a check-in brings the deadline near", async || {
            realm.rows().await.iter().all(|row| Duration::from_millis(row.deadline_ms - row.checked_in_ms) <= brief)
        })
        .await;
        rollcall_tests::send_signal(agent.try_into().unwrap(), Signal::KILL);
        self.all_closes(&opened, "missed-check-ins").await;
        self.world.realm.change(|realm| realm.sessions.check_in_timeout = AMPLE).await;
        self.browser_comes_back(&opened).await;
    }

    async fn be_ended_by_an_admin(&self) {
        let (opened, root) = (self.log_in().await, self.world.signed_on("root").await);
        root.run("admin sessions end --user alice").await.ok();
        self.all_closes(&opened, "admin").await;
        self.browser_comes_back(&opened).await;
    }

    /// The new login takes the browser's cookie, and must not take the way to the front channel with it.
    async fn give_way_to_another_user(&self) {
        let opened = self.log_in().await;
        let renewal = [("service", self.cas.app.url.as_str()), ("renew", "true")];
        self.browser.open(Url::parse_with_params(self.world.realm.at("/cas/login").as_str(), renewal).unwrap()).await;
        self.browser.log_in("root", PASSWORD).await;
        self.all_closes(&opened, "replaced").await;
        let roots = self.session(&self.cas.app.url, "cas welcomes root").await;
        self.browser.open(self.world.realm.at("/cas/logout")).await;
        self.browser.wait_for_text("You are logged out").await;
        assert!(!opened.front_channel.stands().await);
        eventually("root's session ends too", async || !roots.stands().await).await;
    }

    async fn be_disabled(&mut self) {
        let opened = self.log_in().await;
        self.world.realm.change(|realm| settings::user(realm, "alice").disabled = true).await;
        self.all_closes(&opened, "user-gone").await;
        self.browser_comes_back(&opened).await;
    }

    async fn log_in(&self) -> Opened {
        self.browser.open(&self.wiki.url).await;
        self.browser.log_in("alice", PASSWORD).await;
        self.open_all().await
    }

    /// With no further login.
    async fn open_all(&self) -> Opened {
        self.browser.wait_for_text("Hello, alice").await;
        let back_channel = [
            self.session(&self.wiki.url, "Hello, alice").await,
            self.session(&self.cas.app.url, "cas welcomes alice").await,
            self.session(&self.oidc.app.url, ModAuthOpenidc::PAGE).await,
            self.session(&self.saml.url, "saml greets alice").await,
        ];
        let front_channel = self.session(&self.front.url, "front greets alice").await;
        for session in back_channel.iter().chain([&front_channel]) {
            assert!(session.stands().await, "{} does not take its cookie", session.url);
        }
        let at_realm = self.session(&self.world.realm.url, "Your apps").await;
        let (control, held) = (self.tools.enter(&at_realm.cookies).await, self.tools.enter(&at_realm.cookies).await);
        assert_eq!(self.tools.still_good(&control).await, FrontEnds::CREDENTIALS);
        Opened { back_channel, front_channel, held, earlier_endings: self.endings().len() }
    }

    async fn session(&self, url: &Url, greeting: &str) -> Session {
        self.browser.open(url).await;
        self.browser.wait_for_text(greeting).await;
        let cookies = self.browser.get_all_cookies().await.unwrap();
        let pairs: Vec<_> = cookies.iter().map(|cookie| format!("{}={}", cookie.name(), cookie.value())).collect();
        Session { url: url.clone(), cookies: pairs.join("; ") }
    }

    /// The apps are told before any credential is shown to the realm, so that nothing but the cause ends the sign-on.
    async fn all_closes(&self, opened: &Opened, cause: &str) {
        self.tools.hears_of_logout(&opened.held).await;
        for session in &opened.back_channel {
            eventually(&format!("{} lets go: {cause}", session.url), async || !session.stands().await).await;
        }
        assert_eq!(self.tools.still_good(&opened.held).await, [""; 0], "{cause}");
        eventually("the ending is audited", async || self.endings().len() > opened.earlier_endings).await;
        assert_eq!(self.endings().last().unwrap()["reason"], cause);
    }

    async fn browser_comes_back(&self, opened: &Opened) {
        assert!(opened.front_channel.stands().await, "only the browser can tell this one");
        self.browser.open(&self.wiki.url).await;
        self.browser.wait_for_text("Password").await;
        assert!(!opened.front_channel.stands().await);
    }

    /// The audit events of alice's ended sign-ons, the oldest first.
    fn endings(&self) -> Vec<Value> {
        let output: String = self.world.realm.servers.iter().flat_map(|it| &it.process).map(Process::output).collect();
        let is_ending = |it: &Value| it["type"] == "ending" && it["action"] == "sign-on" && it["user"] == "alice";
        let mut events: Vec<Value> = output.lines().filter_map(|line| line.parse().ok()).filter(is_ending).collect();
        events.sort_by_key(|event| event["time"].to_string());
        events
    }
}

impl Session {
    async fn stands(&self) -> bool {
        let status = http_client().get(self.url.clone()).header("cookie", &self.cookies).send().await.unwrap().status();
        assert!(!status.is_server_error(), "{}: {status}", self.url);
        status == 200
    }
}
