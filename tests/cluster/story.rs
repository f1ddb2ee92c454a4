//! Annotate a Deployment, and it is behind single sign-on.

use rollcall_tests::{Browser, Visitor};

use crate::support::{
    Corp, PASSWORD, Route, Space, USERS, eventually, expect, has_filter, is_ready, sample_app, users_secret, workload,
};

/// Starts an open app, then protects it as the README does. Returns its URL.
fn protect(corp: &Corp, space: &Space, name: &str) -> String {
    let route = space.expose(name);
    let url = route.url("http", name);
    space.apply(&workload("Deployment", name, sample_app(name), None));
    space.apply(&corp.app(name, &url));
    route.await_status(&url, 200);

    space.kubectl(&format!("annotate deployment {name} rollcall.dev/app={name}"));
    space.await_ready(&format!("protectedapp/{name}"));
    assert!(space.pods(name).iter().all(has_filter), "Ready must mean that no open pod is left");
    // kube-proxy may still send every other connection to the pod that has gone, where it hangs.
    eventually("the Service leads only to the new pod", || {
        (0..12).try_for_each(|_| expect(route.status(&url)?, |status| *status == 401).map(drop))
    });
    url
}

#[test]
fn one_login_opens_two_apps_and_one_logout_closes_both() {
    let corp = Corp::shared();
    let space = Space::create("story");
    let (wiki, blog) = (protect(&corp, &space, "wiki"), protect(&corp, &space, "blog"));
    let realm = corp.route.url("http", "sso");

    let addresses = space.await_pod("wiki", is_ready)["status"]["podIPs"].clone();
    let addresses = Vec::from_iter(addresses.as_array().unwrap().iter().map(|address| address["ip"].as_str().unwrap()));
    assert_eq!(
        addresses.iter().filter(|ip| ip.contains(':')).count(),
        1,
        "the pod needs both IP families: {addresses:?}"
    );
    for address in addresses {
        assert_eq!(Route::to(address, 8080).status(&wiki), Ok(401), "straight to {address}");
    }

    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let browser = Browser::start().await;
        let page = format!("{wiki}/pages/holiday?year=2031#rules");
        browser.open(&page).await;
        assert!(browser.url().await.starts_with(&format!("{realm}/login")));
        browser.log_in("alice", PASSWORD).await;
        browser.wait_for_text("Hello, alice").await;
        assert_eq!(browser.url().await, page);

        browser.open(&blog).await;
        browser.wait_for_text("Hello, alice").await;
        assert_eq!(browser.url().await, format!("{blog}/"));

        browser.open(format!("{blog}/.rollcall/logout")).await;
        browser.submit().await;
        for app in [&wiki, &blog] {
            rollcall_tests::eventually("the app asks for a login again", async || {
                browser.open(app).await;
                browser.url().await.starts_with(&format!("{realm}/login"))
            })
            .await;
        }

        let stranger = Visitor::new().log_in(&wiki, "bob", PASSWORD).await;
        assert_eq!(stranger.status, 403, "bob is not staff: {stranger:?}");
    });
    space.remove();
}

#[test]
fn a_sign_on_outlives_its_servers_and_an_etcd_member_but_not_its_user() {
    let corp = Corp::alone();
    let space = Space::create("outage");
    let set_users = |more: &[(&str, &str)]| corp.space.apply(&users_secret(&[&USERS[..], more].concat()));
    set_users(&[("carol", "staff")]);
    let url = protect(&corp, &space, "notes");
    let (runtime, carol) = (tokio::runtime::Runtime::new().unwrap(), Visitor::new());
    let fetch = || runtime.block_on(carol.fetch(format!("{url}/headers")));
    runtime.block_on(carol.log_in(&url, "carol", PASSWORD));
    assert_eq!(fetch().json()["x-forwarded-user"], "carol");

    corp.space.kubectl("delete pod corp-etcd-0 --wait=false");
    corp.space.kubectl("delete pods --selector app.kubernetes.io/component=server");
    assert_eq!(fetch().status, 200);
    corp.space.await_ready("ssorealm/corp");
    // A new filter knows nothing but what the new servers tell it.
    space.kubectl("delete pods --all");
    space.await_pod("notes", is_ready);
    eventually("the Service leads to the new pod", || Route::to_service(&space, "notes", 8080).status(&url));
    assert_eq!(fetch().json()["x-forwarded-groups"], "staff");

    set_users(&[]);
    eventually("deleting the user ends the sign-on", || expect(fetch().status, |status| *status == 401));
    space.remove();
}
