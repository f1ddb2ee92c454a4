//! Public paths and rules. The app has the public path `/public`, and `/admin` is for the group `sso-admins`.

use rollcall_tests::plain_client::header;

use crate::site::{Site, proxy};

#[tokio::test]
async fn only_whole_segments_of_the_path_itself_are_public() {
    let site = Site::with(|app| proxy(app).public_paths.push("/api/status".into())).await;
    let nobody = site.anonymous();
    let public = ["/public", "/public/", "/public/a%20b?x=../..", "/api/status"];
    for target in public {
        assert_eq!(nobody.raw_status(target).await, 200, "{target}");
    }
    for target in [
        "/api/private?path=/api/status",
        "/api/private%23/api/status",
        "/api/private#/api/status",
        "/api/status%23/../private",
        "/api/statuses",
        "/x/public",
        "/PUBLIC",
        "/%70ublic",
        "/public/../notes",
        "/public/%2e%2e/notes",
        "/public/%252e%252e/notes",
        "/public/..;/notes",
        "/public/..%2fnotes",
        "/public/..\\notes",
        "/public/%00",
        "/public/%ff",
        "//public",
        "http://public/notes",
    ] {
        assert_eq!(nobody.raw_status(target).await, 401, "{target}");
    }
    assert_eq!(site.app.targets(), public);
}

#[tokio::test]
async fn a_rule_holds_however_its_path_is_spelt() {
    let site = Site::start().await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let spellings = [
        "/admin",
        "/admin/",
        "/admin;x",
        "/admin%3Bx",
        "/admin%2Fusers",
        "/admin%5cusers",
        "/;x/admin",
        "/ADMIN/users",
        "/%61dmin",
        "/admin.",
        "//admin",
        "/./admin",
        "/info/../admin",
        "/public/../admin",
        "/info/%2E%2E/admin",
        "/info%2f..%2fadmin",
    ];
    for target in spellings {
        assert_eq!((alice.raw_status(target).await, root.raw_status(target).await), (403, 200), "{target}");
    }
    assert_eq!(site.app.targets(), spellings, "each reaches the app once, unchanged");
    assert_eq!(alice.raw_status("/administrators").await, 200);
    for target in ["/projects/group%2Fadmin", "/a%5Cb", "/cart;jsessionid=1", "/;jsessionid=1"] {
        assert_eq!(alice.raw_status(target).await, 200, "no reading of {target} is under /admin");
    }
    assert_eq!(header(&alice.navigate("/a%252Fb").await, "x-rollcall-error"), "ambiguous-path");
    assert!(alice.navigate("/admin").await.text().await.unwrap().contains("No access"));
}

#[tokio::test]
async fn a_rule_beats_a_public_path() {
    let site = Site::with(|app| proxy(app).public_paths = vec!["/".into()]).await;
    assert_eq!(site.anonymous().status("/notes").await, 200);
    assert_eq!(site.anonymous().status("/Admin").await, 401);
    assert_eq!(site.log_in("alice").await.status("/admin").await, 403);
}

#[tokio::test]
async fn the_filters_own_paths_never_reach_the_app() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    assert_eq!(alice.status("/.rollcall/other").await, 404);
    assert_eq!(alice.status("/.rollcall/tunnel").await, 400);
    assert_eq!(alice.raw(alice.head("DELETE", "/.rollcall/logout", "")).await.0, 405);
    assert_eq!(site.app.targets(), [""; 0]);
}
