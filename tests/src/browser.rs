//! Headless Chromium, through chromedriver.

use std::ops::Deref;
use std::os::unix::process::CommandExt;
use std::process::Command;

use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;
use tempfile::TempDir;

use crate::{PATIENCE, Process, eventually, free_port, wait_for_port};

/// Also a [`fantoccini::Client`]. Every host name is loopback to it.
pub struct Browser {
    client: Client,
    driver: Process,
    _home: TempDir,
}

impl Browser {
    pub async fn start() -> Self {
        Self::start_with(&[]).await
    }

    /// With more of Chromium's flags.
    pub async fn start_with(flags: &[&str]) -> Self {
        let (port, home) = (free_port(), TempDir::new().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).env("HOME", home.path()).env("TMPDIR", home.path());
        let driver = Process::spawn(command.process_group(0));
        wait_for_port(port).await;
        let own = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server"];
        let flags =
            [&own[..], &["--host-resolver-rules=MAP * 127.0.0.1", "--disable-background-networking"], flags].concat();
        let capabilities = json!({"goog:chromeOptions": {"args": flags}});
        let mut builder = ClientBuilder::new(HttpConnector::new());
        builder.capabilities(capabilities.as_object().unwrap().clone());
        Self { client: builder.connect(&format!("http://127.0.0.1:{port}")).await.unwrap(), driver, _home: home }
    }

    pub async fn open(&self, url: impl AsRef<str>) {
        self.client.goto(url.as_ref()).await.unwrap();
    }

    pub async fn url(&self) -> String {
        self.client.current_url().await.unwrap().into()
    }

    /// What the page shows. Empty while one page gives way to the next.
    pub async fn text(&self) -> String {
        let text = self.client.execute("return document.body.innerText", Vec::new()).await;
        text.ok().and_then(|text| text.as_str().map(str::to_owned)).unwrap_or_default()
    }

    pub async fn wait_for_text(&self, text: &str) {
        eventually(&format!("the page shows {text:?}"), async || self.text().await.contains(text)).await;
    }

    pub async fn fill(&self, field: &str, text: &str) {
        let input = self.element(&format!("input[name={field}]")).await;
        input.clear().await.unwrap();
        input.send_keys(text).await.unwrap();
    }

    /// Presses the page's submit button, and waits for the next page.
    pub async fn submit(&self) {
        let button = self.element("button[type=submit]").await;
        self.client.execute("window.leaving = true", Vec::new()).await.unwrap();
        button.click().await.unwrap();
        let arrived = "return !window.leaving && document.readyState === 'complete'";
        eventually("the next page loads", async || {
            self.client.execute(arrived, Vec::new()).await.is_ok_and(|is| is == true)
        })
        .await;
    }

    /// Fills in the login form that is showing.
    pub async fn log_in(&self, username: &str, password: &str) {
        self.fill("username", username).await;
        self.fill("password", password).await;
        self.submit().await;
    }

    async fn element(&self, selector: &str) -> fantoccini::elements::Element {
        self.client.wait().at_most(PATIENCE).for_element(Locator::Css(selector)).await.unwrap()
    }
}

impl Deref for Browser {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_raw(self.driver.id().cast_signed()).unwrap(), Signal::KILL);
    }
}
