//! Unchanged clients reach unchanged servers.

use std::fs;
use std::process::Command;

use rollcall_tests::client::{Computer, Run, World, finish};
use rollcall_tests::{Process, eventually, free_port, program, wait_for_port};

use crate::postgres::Postgres;

async fn psql(port: u16) -> Run {
    let mut command = Command::new("psql");
    command.arg(format!("host=127.0.0.1 port={port} user=app dbname=postgres connect_timeout=20"));
    command.args(["--no-psqlrc", "--tuples-only", "--no-align", "--command", "select repeat('ab', 500000)"]);
    finish(command).await
}

#[tokio::test]
async fn psql_reaches_postgresql_by_tunnel_and_by_address_and_not_without_a_sign_on() {
    let postgres = Postgres::start(None).await;
    let mut world = World::start().await;
    let db = world.tcp_app("db", postgres.port).await;

    let _unentitled = world.signed_on("bob").await;
    for closed in [db.by_address_port, db.app.port] {
        assert_eq!(psql(closed).await.code, 2);
    }
    let alice = world.signed_on("alice").await;
    let (mut connect, local) = alice.connect("db").await;
    for open in [local, db.by_address_port] {
        assert!(psql(open).await.ok().trim() == "ab".repeat(500_000));
    }
    alice.run("logout").await.ok();
    assert_eq!(connect.wait().await.code(), Some(4));
    eventually("the address is closed", async || psql(db.by_address_port).await.code == 2).await;
    postgres.stop().await;
}

#[tokio::test]
async fn ssh_reaches_sshd_by_proxy_command_and_by_address_and_not_without_a_sign_on() {
    let (computer, port) = (Computer::new(), free_port());
    let file = |name: &str| computer.path(name).display().to_string();
    for key in ["host", "user"] {
        let mut generate = Command::new("ssh-keygen");
        generate.args(["-q", "-t", "ed25519", "-N", "", "-f", &file(key)]);
        finish(generate).await.ok();
    }
    fs::create_dir_all("/run/sshd").unwrap();
    let mut sshd = Command::new("/usr/sbin/sshd");
    sshd.args(["-D", "-e", "-f", "/dev/null", "-h", &file("host"), &format!("-oListenAddress=127.0.0.1:{port}")]);
    let _sshd = Process::spawn(sshd.args([
        "-oPidFile=none",
        "-oStrictModes=no",
        "-oUsePAM=yes",
        &format!("-oAuthorizedKeysFile={}", file("user.pub")),
    ]));
    wait_for_port(port).await;
    let mut world = World::start().await;
    let shell = world.tcp_app("shell", port).await;

    fs::write(file("input"), vec![7; 3_000_000]).unwrap();
    let ssh = async |route: &[String]| {
        let mut command = computer.program("ssh");
        command.args([
            "-F",
            "/dev/null",
            "-i",
            &file("user"),
            "-oBatchMode=yes",
            "-oStrictHostKeyChecking=no",
            "-oUserKnownHostsFile=/dev/null",
        ]);
        command.args(route).arg("wc -c").stdin(fs::File::open(file("input")).unwrap());
        finish(command).await
    };
    let by_tunnel = [format!("-oProxyCommand={} connect %h", program("rollcall").display()), "shell.localhost".into()];
    let by_address = [format!("-p{}", shell.by_address_port), "127.0.0.1".into()];
    ssh(&by_tunnel).await.fails(255, "not signed on");
    assert_eq!(ssh(&by_address).await.code, 255);

    computer.log_in(&world.realm, &world.organisation.issue("alice", rollcall_tests::keys::KeyType::P256)).await.ok();
    for route in [&by_tunnel, &by_address] {
        assert_eq!(ssh(route).await.ok().trim(), "3000000");
    }
    computer.run("logout").await.ok();
    assert_eq!(ssh(&by_tunnel).await.code, 255);
    eventually("the address is closed", async || ssh(&by_address).await.code == 255).await;
}
