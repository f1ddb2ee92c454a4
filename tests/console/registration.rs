//! Registering apps under `rollcall up`.

use std::fs;
use std::net::TcpListener;

use rollcall_tests::{eventually, free_port};
use serde_json::json;

use crate::site::{Site, assert_shows, post};

#[tokio::test(flavor = "multi_thread")]
async fn a_registered_app_runs_at_once_and_after_a_restart_and_a_refused_one_leaves_nothing() {
    let mut site = Site::start("").await;
    let (terminal, port, folder) = (site.terminal().await, site.upstream_port, site.laptop.data_file("apps"));
    let register =
        async |words: String| terminal.run(&format!("admin apps register {words} --group staff:writers")).await;
    let (notes, busy) = (format!("http://notes.localhost:{}", free_port()), free_port());

    let _holder = TcpListener::bind(("127.0.0.1", busy)).unwrap();
    for (words, why) in [
        (format!("other/notes --url {notes} --port {port}"), "takes no apps from namespace other"),
        (format!("wiki --url {notes} --port {port}"), "has an app default/wiki already"),
        (format!("notes --url {} --port {port}", site.wiki), "belongs to the app default/wiki"),
        (format!("notes --url {notes}"), "this is not a port"),
        (format!("notes --url {notes} --protocol cas --port 80"), "--port has no meaning"),
        (format!("notes --url http://notes.localhost:{port} --port {port}"), "is taken"),
        (format!("notes --url http://notes.localhost:{busy} --port {port}"), "stop the program that has it"),
        (format!("notes --url {notes} --protocol oidc --callback {notes}/cb --confidential"), "add it to the files"),
    ] {
        register(words).await.fails(3, why);
    }
    let yaml = register(format!("docs/notes --url {notes} --port {port} --dry-run")).await.ok();
    assert_eq!(fs::read_dir(&folder).into_iter().flatten().count(), 0);

    register(format!("docs/notes --url {notes} --port {port}")).await.ok();
    assert_eq!(fs::read_to_string(folder.join("docs.notes.yaml")).unwrap(), yaml);
    let alice = site.visitor(&notes, "staff:alice").await;
    let listed = terminal.run("admin apps list -o json").await.json();
    assert_eq!((&listed["apps"][2]["id"], &listed["apps"][2]["filters"]["inSync"]), (&json!("docs/notes"), &json!(1)));
    assert!(terminal.run("admin sessions list --search NOTES").await.ok().contains("staff:alice"));

    site.resources[1]["spec"]["console"] = json!({});
    site.reload().await;
    site.laptop.restart().await;
    assert_eq!(alice.fetch(&notes).await.status, 200);

    // Without the opt-in there is only the YAML, whatever the form says.
    let (root, form) = (site.visitor(&site.url, "root").await, site.at("/admin/apps/new"));
    assert!(!root.open(&form).await.body.contains("value=\"register\""));
    let fields = |action| {
        [("do", action), ("name", "blog"), ("url", "https://blog.localhost"), ("protocol", "cas"), ("any-user", "on")]
    };
    assert_shows(&post(&root, &form, &fields("register")).await, 403, "spec.console.registerApps");
    assert_shows(&post(&root, &form, &fields("show")).await, 200, "anyUser: true");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

    fs::remove_file(folder.join("docs.notes.yaml")).unwrap();
    let is_gone = async || !root.open(site.at("/admin/apps")).await.body.contains("docs/notes");
    eventually("the app goes with its file", is_gone).await;
}
