//! TigerVNC's viewer and xterm, under Xvfb.

use std::fs;
use std::process::Command;

use rollcall_protocol::settings::LoginMode;
use rollcall_tests::client::{Computer, finish};
use rollcall_tests::{Process, Signal, eventually, free_port};

use super::{audited, patient_world, rollcall, set_login, store};

const TITLE: &str = "VNC authentication";
/// VNC reads eight bytes of a password.
const PASSWORD: &str = "S3c:r{t~";

/// It takes the first free display, and prints its number.
async fn x_server(command: &mut Command) -> (Process, String) {
    let server = Process::spawn(command.args(["-displayfd", "1", "-nolisten", "tcp", "-noreset"]));
    let number = || server.output().lines().find_map(|line| line.parse::<u32>().ok());
    eventually("the X server is ready", async || number().is_some()).await;
    let display = format!(":{}", number().unwrap());
    (server, display)
}

async fn shell(computer: &Computer, line: &str) -> String {
    let mut bash = computer.program("bash");
    bash.args(["-c", line]).current_dir(computer.home.path());
    finish(bash).await.ok()
}

/// Waits for a window that xdotool's `search` finds, and gives its id.
async fn window(computer: &Computer, search: &str) -> String {
    let line = format!("until xdotool search --onlyvisible {search}; do sleep 0.1; done");
    shell(computer, &line).await.lines().last().unwrap().to_owned()
}

/// There is no window manager to do it.
async fn focus(computer: &Computer, window: &str) {
    shell(computer, &format!("xdotool windowfocus {window}")).await;
}

/// It has the login window's title and class, and keeps the first line that is typed into it.
fn xterm(computer: &Computer, name: &str) -> Process {
    let mut xterm = computer.program("xterm");
    xterm.env("LC_ALL", "C.UTF-8").current_dir(computer.home.path());
    Process::spawn(xterm.args([
        "-T",
        TITLE,
        "-name",
        name,
        "-class",
        "TigerVNC Viewer",
        "-e",
        &format!("head -1 >{name}"),
    ]))
}

#[tokio::test]
async fn the_agent_types_into_the_programs_own_window_and_no_other() {
    let (xvfb, display) = x_server(&mut Command::new("Xvfb")).await;
    let (mut world, port) = (patient_world().await, free_port());
    let (mut alice, root) = (world.signed_on("alice").await, world.signed_on("root").await);
    alice.environment.push(("DISPLAY", display));
    shell(&alice, &format!("tigervncpasswd -f <<<'{PASSWORD}' >vnc")).await;
    let mut vnc = Command::new("Xtigervnc");
    vnc.args(["-rfbport", &port.to_string(), "-localhost", "-geometry", "64x64", "-desktop", "faraway"]);
    let (vnc, _) = x_server(vnc.args(["-SecurityTypes", "VncAuth", "-PasswordFile"]).arg(alice.path("vnc"))).await;
    let lab = world.tcp_app("lab", port).await;
    set_login(&mut world, &lab, LoginMode::Native, false).await;
    let start = |words: &str, more: &[&str]| {
        let flags = [&["--window", TITLE, "--keys", "{password}{enter}"][..], more].concat();
        Process::spawn(&mut rollcall(&alice, words, &flags))
    };

    let mut other_program = xterm(&alice, "look-alike");
    let look_alike = window(&alice, "--classname look-alike").await;
    let real_login = format!("--name '{TITLE}' | grep -vx {look_alike}");

    // The look-alike even claims the viewer's process id.
    store(&alice, "lab", "alice", PASSWORD).await.ok();
    let (_connect, local) = alice.connect("lab").await;
    let mut viewer = alice.program("xtigervncviewer");
    let viewer = Process::spawn(viewer.arg(format!("127.0.0.1::{local}")).env("HOME", alice.home.path()));
    let login = window(&alice, &real_login).await;
    shell(&alice, &format!("xprop -id {look_alike} -f _NET_WM_PID 32c -set _NET_WM_PID {}", viewer.id())).await;
    focus(&alice, &look_alike).await;
    let mut watcher = start("autotype lab --program /usr/bin/xtigervncviewer", &[]);
    watcher.wait_for_output("which belongs to /usr/bin/xterm").await;
    shell(&alice, "xdotool key Caps_Lock").await;
    focus(&alice, &login).await;
    watcher.wait_for_output("Caps Lock is off").await;
    assert_eq!(audited(&root, "lab", "release").await, 0);
    shell(&alice, "xdotool key Caps_Lock").await;
    window(&alice, "--name faraway").await;
    eventually("the release is audited", async || audited(&root, "lab", "release").await == 1).await;
    drop(viewer);
    assert!(watcher.wait().await.success());

    // `exec` trusts only what it has started.
    store(&alice, "lab", "alice", "wrong").await.ok();
    focus(&alice, &look_alike).await;
    let mut exec = start("exec lab", &["--rejected", "TigerVNC Viewer", "--", "xtigervncviewer", "{host}::{port}"]);
    exec.wait_for_output("which belongs to /usr/bin/xterm").await;
    focus(&alice, &window(&alice, &real_login).await).await;
    focus(&alice, &window(&alice, "--name 'TigerVNC Viewer'").await).await;
    exec.wait_for_output("apps/lab rejected the password of alice").await;
    assert_eq!(vnc.output().matches("AuthFailureException").count(), 1);
    exec.signal(Signal::TERM);
    exec.wait().await;
    focus(&alice, &look_alike).await;
    shell(&alice, "xdotool key Return").await;
    other_program.wait().await;
    assert_eq!(fs::read_to_string(alice.path("look-alike")).unwrap(), "\n");

    // Every character arrives, whether or not the keyboard has it.
    let password: String = ('!'..='~').chain(" éÉ€密é".chars()).collect();
    store(&alice, "lab", "alice", &password).await.ok();
    let mut terminal = xterm(&alice, "typed");
    focus(&alice, &window(&alice, "--classname typed").await).await;
    finish(rollcall(&alice, "autotype lab --program /usr/bin/xterm --window", &[TITLE])).await.ok();
    terminal.wait().await;
    assert_eq!(fs::read_to_string(alice.path("typed")).unwrap(), format!("alice\t{password}\n"));

    for mut server in [xvfb, vnc] {
        server.signal(Signal::TERM);
        server.wait().await;
    }
}
