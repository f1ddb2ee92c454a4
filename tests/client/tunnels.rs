use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use http::Method;
use rollcall_pki::{Authority, Leaf, Usage};
use rollcall_runtime::clock;
use rollcall_tests::client::{Computer, Echo, World, as_nobody, finish, reach, try_reach};
use rollcall_tests::keys::KeyType;
use rollcall_tests::{Process, Visitor, eventually, free_port, laptop, wait_for_port};

#[tokio::test]
async fn an_http_app_is_reached_through_a_tls_terminating_nginx() {
    let (mut world, computer, (_app, upstream)) =
        (World::start().await, Computer::new(), laptop::sample_app("wiki").await);
    let wiki = world.realm.add_app("wiki", upstream, |app| app.url.set_scheme("https").unwrap()).await;
    let filter = world.realm.filter_with(&wiki, free_port(), &world.realm.control_ports(), &[]).await;
    let day = Duration::from_secs(86_400);
    let authority = Authority::generate("ingress", clock::now(), day).unwrap();
    let site =
        authority.issue(&Leaf::new("wiki", vec!["wiki.localhost".into()], Usage::Server, day), clock::now()).unwrap();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; server {{
           listen 127.0.0.1:{} ssl; ssl_certificate site.pem; ssl_certificate_key site.pem;
           location / {{ proxy_pass http://127.0.0.1:{}; proxy_http_version 1.1; proxy_set_header Host $http_host;
             proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade; }} }} }}",
        wiki.port, filter.port
    );
    let site = format!("{}{}", site.certificate_pem, site.key_pem.expose());
    for (name, text) in [("nginx.conf", config.as_str()), ("site.pem", &site), ("ca.pem", authority.certificate_pem())]
    {
        fs::write(computer.path(name), text).unwrap();
    }
    let _nginx = Process::spawn(
        Command::new("/usr/sbin/nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(computer.path("")),
    );
    wait_for_port(wiki.port).await;

    let alice = world.organisation.issue("alice", KeyType::P256);
    let flags = format!("--key {} --pin-file {}", alice.pkcs12("").display(), alice.pin_file().display());
    computer.log_in_with(&world.realm, &flags).await.ok();
    computer.run("connect wiki --stdio").await.fails(6, "certificate");
    computer.log_in_with(&world.realm, &format!("{flags} --ca-file {}", computer.path("ca.pem").display())).await.ok();
    let ((_connect, port), local) = (computer.connect("apps/wiki").await, Visitor::new());
    let request = |method| local.request(method, format!("http://127.0.0.1:{port}/headers"));
    assert_eq!(
        local.send(request(Method::GET).header("x-forwarded-user", "root")).await.json()["x-forwarded-user"],
        "alice"
    );
    // Any web page can aim a browser at a local port.
    assert!(local.send(request(Method::GET).header("host", "rebound.test")).await.status.is_client_error());
    assert_eq!(local.send(request(Method::POST).header("origin", "http://evil.test")).await.status, 403);
}

#[tokio::test]
async fn the_port_and_the_agent_serve_their_own_os_user_alone() {
    let (mut world, echo) = (World::start().await, Echo::start().await);
    let (_db, computer) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
    let (connect, port) = computer.connect("db").await;
    let knock = || {
        let mut command = Command::new("bash");
        command.args(["-c", &format!("exec 3<>/dev/tcp/127.0.0.1/{port}; echo hello >&3; head -1 <&3")]);
        command
    };
    assert_eq!(finish(as_nobody(knock())).await.out, "");
    connect.wait_for_output("another OS user").await;
    assert_eq!(finish(knock()).await.out, "hello\n");
    computer.run("connect db --listen 0.0.0.0:0").await.fails(2, "127.0.0.1");

    // Even with every permission opened up, the agent asks the kernel who is calling.
    let files: Vec<_> = fs::read_dir(computer.path("agents")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(fs::metadata(computer.path("agents")).unwrap().permissions().mode() & 0o777, 0o700);
    for path in files.iter().chain(&[computer.path("agents"), computer.path("")]) {
        fs::set_permissions(path, PermissionsExt::from_mode(0o777)).unwrap();
    }
    let ask = || {
        let script =
            r#"$s = IO::Socket::UNIX->new(shift) or die; $SIG{PIPE} = "IGNORE"; print $s qq("Status"\n); print <$s>"#;
        let mut command = Command::new("perl");
        command
            .args(["-MIO::Socket::UNIX", "-e", script])
            .arg(files.iter().find(|path| path.extension().unwrap() == "sock").unwrap());
        command
    };
    assert_eq!(finish(as_nobody(ask())).await.ok(), "");
    assert!(finish(ask()).await.ok().contains("alice"));
}

#[tokio::test]
async fn only_entitled_users_connect_and_losing_access_closes_the_tunnel() {
    let (mut world, mut echo) = (World::start().await, Echo::start().await);
    let (alice, bob) = (world.signed_on("alice").await, world.signed_on("bob").await);
    let db = world.tcp_app("db", echo.port).await;
    bob.run("connect db --listen 0").await.fails(5, "no app called db");
    let (_connect, port) = alice.connect("db").await;
    let _held = reach(port).await;

    world.realm.change_app(&db.app, |app| app.audience.groups.clear()).await;
    echo.closed().await;
    assert!(try_reach(port).await.is_none());
    eventually("the address is closed", async || try_reach(db.by_address_port).await.is_none()).await;
    assert_eq!(alice.status().await["apps"], serde_json::json!([]));
}

#[tokio::test]
async fn a_shared_address_stays_until_its_last_sign_on_ends() {
    let (mut world, mut echo) = (World::start().await, Echo::start().await);
    let (db, alice, root) =
        (world.tcp_app("db", echo.port).await, world.signed_on("alice").await, world.signed_on("root").await);
    let (_connect, port) = alice.connect("db").await;
    let (_tunnel, mut shared) = (reach(port).await, reach(db.by_address_port).await);
    alice.run("logout").await.ok();
    echo.closed().await;
    assert!(rollcall_tests::client::echoes(&mut shared).await);
    root.run("logout").await.ok();
    echo.closed().await;
}
