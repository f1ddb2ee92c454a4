use std::fs;

use futures::future::join_all;
use rollcall_protocol::settings::{HeaderLogin, LoginMode};
use rollcall_tests::client::{Computer, Echo, Run, finish, reach, try_reach};
use rollcall_tests::{Process, Signal, eventually, free_port};

use super::terminal::Terminal;
use super::{audited, patient_world, rollcall, set_login, store};
use crate::postgres::Postgres;

/// With all that a password file or a shell would trip over.
const PASSWORD: &str = r#"a:b\c "d" $e {port}"#;
const WAYS: [&str; 3] = ["", "--env PGPASSWORD", "--prompt Password"];
const WHO: &str = "select 'I am ' || current_user";

async fn psql(computer: &Computer, flags: &str, sql: &str) -> Run {
    finish(rollcall(computer, &format!("exec db {flags} -- psql postgres -XqAtc"), &[sql])).await
}

#[tokio::test]
async fn psql_gets_the_password_in_each_way_and_a_wrong_one_once() {
    let (postgres, mut world) = tokio::join!(Postgres::start(Some(PASSWORD)), patient_world());
    let db = world.tcp_app("db", postgres.port).await;
    set_login(&mut world, &db, LoginMode::Native, false).await;
    let (alice, root) = (world.signed_on("alice").await, world.signed_on("root").await);

    // She enters her account once, and then has an ordinary psql, in which Ctrl-C cancels a query.
    psql(&alice, "", WHO).await.fails(5, "run rollcall password set apps/db");
    let mut terminal = Terminal::run(&alice, "exec db -- psql postgres -XAt");
    terminal.answer("Your username in apps/db [alice]", "app\n").await;
    terminal.answer("Password of app", &format!("{PASSWORD}\n")).await;
    terminal.answer("postgres=#", "do $$ begin raise notice 'a%', 'sleep'; perform pg_sleep(600); end $$;\n").await;
    terminal.answer("asleep", "\x03").await;
    terminal.answer("canceling statement", "").await;
    terminal.answer("postgres=#", "\\q\n").await;
    assert_eq!(terminal.code().await, Some(0));
    for way in WAYS {
        assert_eq!(psql(&alice, way, WHO).await.ok(), "I am app\n", "{way}");
    }
    assert_eq!(alice.status().await["apps"][0]["accounts"][0], "app");
    psql(&root, "--account app", WHO).await.fails(5, "you have no account app");
    eventually("each release is audited", async || audited(&root, "db", "release").await == 4).await;

    // A prompt is answered unseen, and leaves piped input alone.
    let mut terminal = Terminal::run(&alice, &format!("exec db --prompt Password -- psql postgres -XAtc \"{WHO}\""));
    assert_eq!(terminal.code().await, Some(0));
    assert!(terminal.screen().contains("I am app") && !terminal.screen().contains(PASSWORD));
    fs::write(alice.path("input"), WHO).unwrap();
    let mut piped = rollcall(&alice, "exec db --prompt Password -- psql postgres -XAt", &[]);
    piped.stdin(fs::File::open(alice.path("input")).unwrap());
    assert_eq!(finish(piped).await.ok(), "I am app\n");

    // Neither a failed query nor another user's failed login counts against her password.
    psql(&alice, "", "nonsense").await.fails(1, "syntax error");
    finish(rollcall(&alice, "exec db --env PGPASSWORD -- psql -U other", &[])).await.fails(2, "user \"other\"");
    for way in WAYS {
        let before = postgres.wrong_passwords();
        psql(&alice, "", "alter role app password 'changed'").await.ok();
        psql(&alice, way, WHO).await.fails(2, "apps/db rejected the password of app");
        psql(&alice, way, WHO).await.fails(5, "apps/db rejected the password of app");
        let reset = format!("alter role app password 'new{before}'");
        let mut terminal = Terminal::run(&alice, &format!("exec db {way} -- psql postgres -XAtc \"{reset}\""));
        terminal.answer("Password of app in", "mistyped\n").await;
        terminal.answer("the program is run again", "").await;
        terminal.answer("Password of app in", "changed\n").await;
        assert_eq!((terminal.code().await, postgres.wrong_passwords()), (Some(0), before + 2), "{way}");
        store(&alice, "db", "app", &format!("new{before}")).await.ok();
    }
    eventually("each rejection is audited", async || audited(&root, "db", "reject").await == 6).await;

    psql(&alice, "", "create role reader login password 'books'").await.ok();
    store(&alice, "db", "reader", "books").await.ok();
    psql(&alice, "", WHO).await.fails(3, "several accounts in apps/db (app, reader)");
    let mut terminal = Terminal::run(&alice, &format!("exec db -- psql postgres -XAtc \"{WHO}\""));
    terminal.answer("Which account", "2\n").await;
    terminal.answer("I am reader", "").await;
    assert_eq!(terminal.code().await, Some(0));
    alice.run("password forget db --account app").await.ok();
    assert_eq!(psql(&alice, "", WHO).await.ok(), "I am reader\n");
    postgres.stop().await;
}

#[tokio::test]
async fn a_program_gets_its_tunnel_its_signals_and_nothing_in_its_arguments() {
    let (mut world, echo) = (patient_world().await, Echo::start().await);
    let (db, alice) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
    let bash = |flags: &str, script: &str| rollcall(&alice, &format!("exec db {flags} -- bash -c"), &[script]);
    let knock = "exec 3<>/dev/tcp/{host}/{port}; echo hello >&3; head -1 <&3";

    // An app with no stored login.
    finish(bash("", &format!("{knock}; exit 42"))).await.fails(42, "hello");
    assert_eq!(finish(bash("", "kill -KILL $$")).await.code, 137);
    alice.run("exec db -- no-such-program").await.fails(127, "cannot run no-such-program");
    store(&alice, "db", "app", PASSWORD).await.fails(3, "is not Native");

    set_login(&mut world, &db, LoginMode::Native, false).await;
    store(&alice, "db", "app", PASSWORD).await.ok();
    finish(bash("", "true")).await.fails(3, "say how this program takes a password");
    finish(bash("--env SECRET", "echo {password}")).await.fails(3, "{password} is refused");
    alice.run("exec db --prompt x -- no-such-program").await.fails(127, "cannot run no-such-program");
    assert_eq!(finish(bash("--file plain", "stat -Lc %a {file}; cat {file}")).await.ok(), format!("600\n{PASSWORD}"));
    for (way, given) in [("--env SECRET", 1), ("--file plain", 0), ("--prompt Password", 0)] {
        let seen = finish(bash(way, "cat /proc/$$/cmdline /proc/$PPID/cmdline; env")).await.ok();
        assert_eq!(seen.matches(PASSWORD).count(), given, "{way}");
        assert_eq!(seen.contains(&format!("SECRET={PASSWORD}")), given == 1);

        let port = free_port();
        let script = "trap 'echo nudged' USR1; trap 'exit 9' TERM; echo ready; for _ in {1..600}; do sleep 0.1; done";
        let mut running = Process::spawn(&mut bash(&format!("{way} --listen {port}"), script));
        running.wait_for_output("ready").await;
        reach(port).await;
        running.signal(Signal::USR1);
        running.wait_for_output("nudged").await;
        running.signal(Signal::TERM);
        assert_eq!(running.wait().await.code(), Some(9), "{way}");
        assert!(try_reach(port).await.is_none());
    }

    // A prompt that comes again is a rejection. One that would show what is typed gets no answer.
    let shown =
        finish(bash("--prompt Password", "printf Password: >/dev/tty; read -t 1 got </dev/tty; echo \"[$got]\"")).await;
    assert_eq!(shown.ok(), "[]\n");
    let stubborn =
        format!("{knock}; for _ in 1 2; do read -rsp Password: got </dev/tty; echo \"$got\"; echo >&2; done");
    let run = finish(bash("--prompt Password", &stubborn)).await;
    assert_eq!(run.out, format!("hello\n{PASSWORD}\n"));
    run.fails(143, "rejected the password of app");

    // Of programs that start together, one tries a new password.
    store(&alice, "db", "app", "wrong").await.ok();
    let refused = format!("{knock}; echo go away >&2; exit 1");
    let runs = join_all([(); 3].map(|()| finish(bash("--env SECRET --rejected away", &refused)))).await;
    assert_eq!(runs.iter().filter(|run| run.out == "hello\n").count(), 1, "{runs:?}");

    // The password of another mode stays in the realm.
    store(&alice, "db", "app", PASSWORD).await.ok();
    set_login(&mut world, &db, LoginMode::Native, true).await;
    store(&alice, "db", "app", "mine").await.fails(5, "ask an administrator");
    let basic = HeaderLogin { names: None, path: "/".into(), confirm_rejections: false };
    set_login(&mut world, &db, LoginMode::Headers(basic), false).await;
    assert_eq!(finish(bash("--env SECRET", "echo \"[$SECRET]\"")).await.ok(), "[]\n");

    let port = free_port();
    let mut running = Process::spawn(&mut bash(&format!("--listen {port}"), "echo ready; exec sleep 60"));
    running.wait_for_output("ready").await;
    alice.run("logout").await.ok();
    running.wait_for_output("has ended").await;
    assert!(try_reach(port).await.is_none());
    running.signal(Signal::TERM);
    assert_eq!(running.wait().await.code(), Some(143));
}
