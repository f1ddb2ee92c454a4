//! Programs other than a browser, logged in with a stored password.

mod desktop;
mod exec;
mod terminal;

use std::fs;
use std::process::Command;

use rollcall_protocol::settings::{LoginMode, OwnLogin, RealmSettings};
use rollcall_tests::client::{Computer, Run, TcpApp, World};
use rollcall_tests::settings;

async fn patient_world() -> World {
    World::start_with(1, 1, |realm: &mut RealmSettings| realm.sessions.check_in_timeout *= 100).await
}

pub async fn set_login(world: &mut World, app: &TcpApp, mode: LoginMode, admins_only: bool) {
    let login = Some(OwnLogin { mode, admins_only });
    world.realm.change_app(&app.app, |app| settings::proxy(app).login = login).await;
}

pub async fn store(computer: &Computer, app: &str, account: &str, password: &str) -> Run {
    let file = computer.path("password");
    fs::write(&file, password).unwrap();
    computer.run(&format!("password set {app} --account {account} --password-file {}", file.display())).await
}

/// `rollcall`, with `words` and then arguments that may hold spaces.
fn rollcall(computer: &Computer, words: &str, more: &[&str]) -> Command {
    let mut command = computer.command(words);
    command.args(more).env("HOME", computer.home.path());
    command
}

/// How many events of this action the audit trail has for an app.
async fn audited(root: &Computer, app: &str, action: &str) -> usize {
    let events = root.run(&format!("admin audit -o json --app {app} --limit 1000")).await.ok();
    events.matches(&format!("\"app-password.{action}\"")).count()
}
