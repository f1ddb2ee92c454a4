//! The filter's two ports, asked as a gateway that is set up wrongly would ask them.

use crate::gateway::Gateway;
use crate::site::Site;

#[tokio::test(flavor = "multi_thread")]
async fn each_endpoint_believes_only_its_own_gateways_headers() {
    let site = Site::start(Gateway::Nginx).await;
    let (checks, pages) = (site.straight_to(site.ports.checks), site.straight_to(site.ports.pages));
    let traefik =
        |host, path| format!("X-Forwarded-Method: GET\r\nX-Forwarded-Host: {host}\r\nX-Forwarded-Uri: {path}\r\n");
    let nginx = |host, path| format!("X-Original-Method: GET\r\nX-Original-URL: https://{host}{path}\r\n");
    let own = "wiki.localhost";
    for (endpoint, headers, expected) in [
        ("/traefik", traefik(own, "/public"), 200),
        ("/nginx", nginx(own, "/public"), 200),
        ("/traefik", traefik(own, "/admin"), 401),
        ("/nginx", nginx(own, "/admin"), 401),
        ("/nginx", nginx(own, "/admin") + "Accept: text/html\r\n", 401),
        ("/traefik", nginx(own, "/public"), 400),
        ("/nginx", traefik(own, "/public"), 403),
        ("/traefik", traefik(own, "/admin") + &nginx(own, "/public"), 400),
        ("/nginx", nginx(own, "/admin") + &traefik(own, "/public"), 403),
        ("/traefik", traefik(own, "/public") + "X-Forwarded-Uri: /admin\r\n", 400),
        ("/traefik", traefik("blog.localhost", "/public"), 400),
        ("/nginx", nginx("blog.localhost", "/public"), 403),
        ("/traefik", traefik(own, "/.rollcall/logout"), 400),
        ("/nginx", nginx(own, "/.rollcall/logout"), 403),
        ("/nginx/refusal", nginx(own, "/public"), 503),
        ("/public", traefik(own, "/public"), 400),
        ("/.rollcall/logout", String::new(), 400),
    ] {
        assert_eq!(checks.raw(checks.head("GET", endpoint, &headers)).await.0, expected, "{endpoint}\n{headers}");
    }
    for target in ["/traefik", "/public", "/.rollcall/tunnel"] {
        let (status, body) = pages.raw(pages.head("GET", target, &traefik(own, "/public"))).await;
        assert!(status == 400 && body.contains("only the pages"), "{target}: {body}");
    }
    assert_eq!(site.app.targets(), ["/public/up"]);
}
