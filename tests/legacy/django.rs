//! Form mode, on the admin site of a project just as `django-admin startproject` writes it.

use std::process::Command;

use futures::future::join_all;
use http::Method;
use rollcall_tests::client::finish;
use rollcall_tests::{Answer, Browser, PASSWORD, Process, Visitor, eventually, free_port, http_client, wait_for_port};
use serde_json::json;
use tempfile::TempDir;

use crate::site::{ENTER, Site, answer, assert_refused};

/// Debian's, which has Debian's Django.
const PYTHON: &str = "/usr/bin/python3";
const SECRET: &str = "pâté & co=1st-secret";

struct Django {
    server: Process,
    port: u16,
    folder: TempDir,
}

impl Django {
    async fn start() -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        finish(python(&folder, &["-m", "django", "startproject", "shop", "."])).await.ok();
        let create = format!("[User.objects.create_superuser(name, '', '{SECRET}') for name in ('aexample', 'boss')]");
        shell(&folder, &format!("from django.core.management import call_command; call_command('migrate'); {create}"))
            .await;
        let server = Process::spawn(&mut python(&folder, &["manage.py", "runserver", "--noreload", &port.to_string()]));
        wait_for_port(port).await;
        Self { server, port, folder }
    }

    async fn end_sessions(&self) {
        let delete =
            "import sqlite3; sqlite3.connect('db.sqlite3', isolation_level=None).execute('delete from django_session')";
        finish(python(&self.folder, &["-c", delete])).await.ok();
    }

    /// By Django's own log, which it writes just after answering.
    async fn assert_logins(&self, accepted: usize, rejected: usize) {
        let output = || self.server.output();
        let count = |status: &str| {
            output().lines().filter(|it| it.contains("POST /admin/login/") && it.contains(status)).count()
        };
        let counts = || (count("\" 302 "), count("\" 200 "));
        eventually("Django logs the logins", async || counts().0 >= accepted && counts().1 >= rejected).await;
        assert_eq!(counts(), (accepted, rejected));
    }
}

fn python(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = Command::new(PYTHON);
    command.current_dir(folder.path()).env("PYTHONUNBUFFERED", "1").env("PYTHONUTF8", "1").args(arguments);
    command
}

async fn shell(folder: &TempDir, code: &str) {
    let code = format!("global User; from django.contrib.auth.models import User; {code}");
    finish(python(folder, &["manage.py", "shell", "-c", &code])).await.ok();
}

#[track_caller]
fn assert_is(account: &str, page: &Answer) {
    assert!(page.status == 200 && page.body.contains(&format!("<strong>{account}</strong>")), "{page:?}");
    assert!(!format!("{page:?}").contains("-secret"));
}

fn cookie(visitor: &Visitor, page: &Answer, name: &str) -> String {
    visitor.cookie_header(&page.url).split("; ").find(|pair| pair.starts_with(name)).unwrap().to_owned()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_filter_logs_users_in_and_their_cookies_serve_nobody_else() {
    let (mut site, django) = tokio::join!(Site::start(1), Django::start());
    let login = json!({"mode": "Form", "path": "/admin/login/", "logoutPath": "/admin/logout/"});
    let shop = site.app("shop", django.port, json!({"login": login})).await;
    let (replica, admin) = (site.replica(&shop).await, shop.at("/admin/"));
    site.store("shop", "alice", "aexample", "wrong-secret").await;
    let alice = site.enter(&shop, "alice").await;
    let burst = async || join_all([&shop, &replica].repeat(4).iter().map(|way| alice.fetch(way.at("/admin/")))).await;
    burst().await.iter().for_each(|refused| assert_refused(refused, 403, "password-rejected"));
    django.assert_logins(0, 1).await;

    let asked = alice.open(shop.at("/admin/auth/group/add/")).await;
    let form = answer(&alice, &asked, &[("username", "aexample"), ("password", SECRET)]).await;
    assert_is("aexample", &form);
    let added = alice.submit(&form, &[("name", "editors")]).await;
    assert!(added.body.contains("was added successfully"), "{added:?}");
    assert_is("aexample", &alice.fetch(replica.at("/admin/")).await);
    django.assert_logins(1, 1).await;

    // Requests that find the session lapsed share one new login.
    django.end_sessions().await;
    join_all((0..6).map(|_| alice.fetch(&admin))).await.iter().for_each(|page| assert_is("aexample", page));
    django.assert_logins(2, 1).await;
    let form = alice.open(shop.at("/admin/auth/group/add/")).await;
    django.end_sessions().await;
    let unsent = alice.submit(&form, &[("name", "late")]).await;
    assert!(unsent.status == 409 && unsent.body.contains("send it once more"), "{unsent:?}");
    let groups = alice.open(shop.at("/admin/auth/group/")).await;
    assert!(groups.body.contains(">editors<") && !groups.body.contains(">late<"), "{groups:?}");
    django.assert_logins(3, 1).await;

    // What the browser holds is good neither at Django itself, nor for another user, nor in a later sign-on.
    let held = cookie(&alice, &groups, "sessionid=");
    let direct = http_client().get(format!("http://127.0.0.1:{}/admin/", django.port)).header("cookie", &held);
    assert_eq!(direct.send().await.unwrap().status(), 302);
    site.store("shop", "root", "boss", SECRET).await;
    let root = site.enter(&shop, "root").await;
    assert_is("boss", &root.open(&admin).await);
    let mixed = root.cookie_header(&admin).replace(&cookie(&root, &groups, "sessionid="), &held);
    assert_is("boss", &root.send(http_client().request(Method::GET, admin.clone()).header("cookie", mixed)).await);
    django.assert_logins(5, 1).await;
    assert!(alice.log_out(shop.at("/admin/logout/")).await.body.contains("You are logged out"));
    site.admin.run("admin credentials delete --app shop --user alice").await.ok();
    let later = alice.log_in(&admin, "alice", PASSWORD).await;
    assert!(
        later.body.contains("Your account is needed") && cookie(&alice, &groups, "sessionid=") == held,
        "{later:?}"
    );

    site.store("shop", "alice", "aexample", SECRET).await;
    let browser = Browser::start().await;
    browser.open(shop.at("/admin/auth/group/add/")).await;
    browser.log_in("alice", PASSWORD).await;
    browser.fill("name", "readers").await;
    browser.type_keys(ENTER).await;
    browser.wait_for_text("was added successfully").await;
    browser.screenshot_as("django-admin").await;
    shell(&django.folder, "user = User.objects.get(username='aexample'); user.set_password('2nd'); user.save()").await;
    browser.open(&admin).await;
    browser.wait_for_text("The password was rejected").await;
    browser.fill("password", "2nd").await;
    browser.submit().await;
    browser.wait_for_text("Site administration").await;
    django.assert_logins(7, 2).await;
    assert!(!site.logs().contains("-secret"));
}
