//! The manual's example under `rollcall up`, with its backups.

use std::process::Command;

use rollcall_tests::client::{Computer, finish};
use rollcall_tests::laptop::Laptop;
use rollcall_tests::manual::example;
use rollcall_tests::{PASSWORD, eventually, free_port};
use url::Url;

use crate::support::{set_password, sign_on, try_password};

const CHOSEN: &str = "a password of their own";

struct Home {
    laptop: Laptop,
    url: Url,
    safe: Computer,
}

impl Home {
    async fn root(&self, password: &str) -> Computer {
        sign_on(&self.url, &try_password(&self.url, "root", password).await.unwrap()).await
    }

    async fn may_log_in(&self, username: &str, password: &str) -> bool {
        try_password(&self.url, username, password).await.is_some()
    }

    /// Stops the realm for the command.
    async fn offline(&mut self, command: &str, flags: &str) -> rollcall_tests::client::Run {
        self.laptop.process.kill();
        let data = self.laptop.data_file("").parent().unwrap().display().to_string();
        let flags = flags.replace('@', &self.safe.path("").display().to_string());
        let run = self.safe.run(&format!("admin {command} default/test --data-dir {data} {flags}")).await;
        self.laptop.restart().await;
        run
    }

    async fn restore(&mut self) -> rollcall_tests::client::Run {
        self.offline("restore", "--from @backup.age --identity @identity --keys replace").await
    }
}

fn manifests(url: &Url, password: &str) -> String {
    let text = example(include_str!("../../docs/users.md")).replace("{name: dev}", "{name: test}");
    let text = text.replace("http://sso.localhost:8400", url.as_str().trim_end_matches('/'));
    text.replace("HASH", rollcall_identity::hash_password(password).expose())
}

#[tokio::test]
async fn a_restore_revives_nobody_whom_the_realm_knows_as_gone() {
    let url: Url = format!("http://sso.localhost:{}", free_port()).parse().unwrap();
    let mut home = Home { laptop: Laptop::up(&manifests(&url, PASSWORD), &[]).await, url, safe: Computer::new() };
    let root = home.root(PASSWORD).await;
    for words in ["add stays", "add deleted", "add disabled", "link root"] {
        let link = root.run(&format!("admin users {words} -o json")).await.json()["link"].clone();
        assert_eq!(set_password(link.as_str().unwrap(), CHOSEN).await.status, 200);
    }
    let mut keygen = Command::new("age-keygen");
    keygen.arg("--output").arg(home.safe.path("identity"));
    let recipient = finish(keygen).await.errors.split_whitespace().last().unwrap().to_owned();
    home.offline("backup", &format!("--recipient {recipient} --out @backup.age")).await.ok();
    assert!(!home.may_log_in("root", PASSWORD).await, "a restart does not apply the first admin again");

    let root = home.root(CHOSEN).await;
    root.run("admin users delete deleted").await.ok();
    root.run("admin users disable disabled").await.ok();
    home.restore().await.ok();
    assert!(!home.may_log_in("deleted", CHOSEN).await && !home.may_log_in("disabled", CHOSEN).await);

    // With the store lost, the first admin is made anew, and a namesake stands in the restore's way.
    home.laptop.process.kill();
    std::fs::remove_dir_all(home.laptop.data_file("")).unwrap();
    home.laptop.restart().await;
    home.root(PASSWORD).await.run("admin users add Stays").await.ok();
    home.restore().await.fails(1, "different people");
    home.root(PASSWORD).await.run("admin users delete Stays").await.ok();
    let said = home.restore().await.ok();
    assert!(said.contains("4 built-in users") && said.contains("disabled or deleted since are back"), "{said}");
    assert!(home.may_log_in("stays", CHOSEN).await && !home.may_log_in("root", PASSWORD).await);

    // A new hash lets a locked-out admin back in, with no restart.
    let before = try_password(&home.url, "root", CHOSEN).await.unwrap();
    home.laptop.edit(&manifests(&home.url, "the way back in")).await.unwrap();
    eventually("the earlier sign-on ends", async || before.open(&home.url).await.asks_for_login()).await;
    assert!(home.may_log_in("root", "the way back in").await);
}
