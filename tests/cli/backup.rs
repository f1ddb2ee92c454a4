//! Backups of the data folder of `rollcall up`, checked with the `age` program.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rollcall_tests::laptop::{Laptop, sample_app};
use rollcall_tests::{PASSWORD, Visitor, free_port};
use serde_json::Value;
use tempfile::TempDir;

use crate::{Outcome, laptop_example, rollcall};

/// A folder with an age key in `identity`.
struct Safe(TempDir);

impl Safe {
    fn new() -> Self {
        let safe = Self(TempDir::new().unwrap());
        safe.tool("age-keygen --output identity");
        safe
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn tool(&self, line: &str) -> String {
        let mut words = line.split(' ');
        let output = Command::new(words.next().unwrap()).args(words).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// `@` stands for this folder.
    fn admin(&self, data_dir: &Path, line: &str) -> Outcome {
        let line = format!("admin {line} --data-dir {}", data_dir.display());
        rollcall(&Vec::from_iter(line.replace('@', &self.path("").display().to_string()).split(' ')), "")
    }

    fn back_up(&self, data_dir: &Path) -> Outcome {
        let recipient = self.tool("age-keygen -y identity");
        self.admin(data_dir, &format!("backup default/test --recipient {recipient} --out @backup.age"))
    }
}

#[track_caller]
fn assert_ends(outcome: Outcome, code: i32, words: &str) {
    let printed = outcome.stdout + &outcome.stderr;
    assert!(outcome.code == code && printed.contains(words), "{}: {printed}", outcome.code);
    assert!(!printed.contains("AGE-SECRET-KEY"), "{printed}");
}

/// A running realm, its data folder, and the URL of its app.
async fn realm(app_port: u16) -> (Laptop, PathBuf, String) {
    let [own, filter, app] = [free_port(), free_port(), app_port].map(|port| port.to_string());
    let ports =
        [(":8400\n", format!(":{own}\n")), (":8401\n", format!(":{filter}\n")), (" 3000}", format!(" {app}}}"))];
    let manifests = ports.iter().fold(laptop_example(), |text, (old, new)| text.replace(old, new));
    let laptop = Laptop::up(&manifests.replace("{name: dev}", "{name: test}"), &[]).await;
    let data_dir = laptop.data_file("").parent().unwrap().to_owned();
    (laptop, data_dir, format!("http://wiki.localhost:{filter}/"))
}

#[tokio::test]
async fn a_restored_folder_has_the_keys_and_nobody_signed_on() {
    let ((_app, port), safe, browser) = (sample_app("wiki").await, Safe::new(), Visitor::new());
    let (mut laptop, data_dir, wiki) = realm(port).await;
    browser.log_in(&wiki, "alice", PASSWORD).await;
    assert_ends(safe.back_up(&data_dir), 1, "another process is using it");
    laptop.process.kill();
    assert_ends(safe.back_up(&data_dir), 0, "Wrote a backup of default/test");
    assert_ends(safe.back_up(&data_dir), 3, "name a new file");

    let keys = || serde_json::from_slice::<Value>(&fs::read(laptop.data_file("keys.json")).unwrap()).unwrap();
    let content: Value = serde_json::from_str(&safe.tool("age --decrypt --identity identity backup.age")).unwrap();
    assert!(content["keys"] == keys());

    // The other direction: a file that the age program encrypted.
    fs::write(safe.path("plain"), content.to_string()).unwrap();
    safe.tool("age --encrypt --identity identity --output theirs.age plain");
    fs::remove_dir_all(&data_dir).unwrap();
    assert_ends(safe.back_up(&data_dir), 3, "holds no realm default/test");
    let restored = safe.admin(&data_dir, "restore default/test --from @theirs.age --identity @identity");
    assert_ends(restored, 0, "keys are now the backup's");
    assert!(content["keys"] == keys());

    laptop.restart().await;
    assert_eq!(browser.fetch(&wiki).await.status, 401);
    browser.log_in(&wiki, "alice", PASSWORD).await;
    assert_eq!(browser.fetch(&wiki).await.status, 200);
}

#[tokio::test]
async fn a_restore_that_is_refused_changes_nothing() {
    let (safe, (mut laptop, data_dir, _)) = (Safe::new(), realm(free_port()).await);
    laptop.process.kill();
    assert_ends(safe.back_up(&data_dir), 0, "Wrote");
    let file = fs::read(safe.path("backup.age")).unwrap();
    fs::write(safe.path("short.age"), &file[..file.len() - 1]).unwrap();
    fs::write(safe.path("plain"), r#"{"kind": "rollcall-backup", "version": 2}"#).unwrap();
    safe.tool("age --encrypt --identity identity --output newer.age plain");
    safe.tool("age-keygen --output other");

    let empty = safe.path("empty");
    for (line, words) in [
        ("default/other --from @backup.age --identity @identity", "a backup of the realm default/test"),
        ("default/test --from @backup.age --identity @other", "not encrypted to this key"),
        ("default/test --from @short.age --identity @identity", "damaged"),
        ("default/test --from @identity --identity @identity", "not a Rollcall backup"),
        ("default/test --from @newer.age --identity @identity", "format 2"),
        ("default/test --from @backup.age --identity @backup.age", "not an age identity"),
        ("default/test --from @missing --identity @identity", "No such file"),
    ] {
        assert_ends(safe.admin(&empty, &format!("restore {line}")), 3, words);
        assert!(!empty.exists());
    }
    let private = fs::read_to_string(safe.path("identity")).unwrap().lines().last().unwrap().to_owned();
    let mistake = format!("backup default/test --recipient {private} --out @new.age");
    assert_ends(safe.admin(&data_dir, &mistake), 3, "not an age public key");

    fs::remove_dir_all(&data_dir).unwrap();
    laptop.restart().await;
    laptop.process.kill();
    let keys = || fs::read(laptop.data_file("keys.json")).unwrap();
    let restore =
        |flags| safe.admin(&data_dir, &format!("restore default/test --from @backup.age --identity @identity{flags}"));
    let before = keys();
    assert_ends(restore(""), 3, "--keys replace");
    assert_ends(restore(" --keys keep"), 0, "keys are unchanged");
    assert!(keys() == before);
    assert_ends(restore(" --keys replace"), 0, "now the backup's");
    assert!(keys() != before);
}
