# For Traefik's file provider. The app is docs/wiki, with capture: Gateway. Add your entry points and TLS settings.
http:
  routers:
    wiki:
      rule: Host(`wiki.example.com`)
      middlewares: [wiki-rollcall, no-upgrade]
      service: wiki
    wiki-sockets:
      rule: Host(`wiki.example.com`) && !PathPrefix(`/.rollcall/`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      middlewares: [wiki-rollcall, websocket-only]
      service: wiki
    wiki-pages:
      rule: Host(`wiki.example.com`) && PathPrefix(`/.rollcall/`)
      service: wiki-pages
  middlewares:
    wiki-rollcall:
      forwardAuth:
        address: http://rollcall-filter-wiki.docs.svc:15002/traefik
        # With true, a client behind a trusted load balancer could name the path that is checked.
        trustForwardHeader: false
        authResponseHeaders:
          - X-Forwarded-User
          - X-Forwarded-Email
          - X-Forwarded-Groups
          - X-Rollcall-Groups-Omitted
          - X-Rollcall-Roles
          - X-Rollcall-Subject
          - X-Rollcall-Assertion
          # The app's own cookies and credentials, without Rollcall's.
          - Cookie
          - Authorization
    # After an upgrade to HTTP/2, which Traefik 3.6 would pass on, further requests would not be checked.
    no-upgrade:
      headers:
        customRequestHeaders: {Upgrade: ""}
    # Drops any further Upgrade line.
    websocket-only:
      headers:
        customRequestHeaders: {Upgrade: websocket}
  services:
    wiki:
      loadBalancer:
        servers: [{url: "http://wiki.docs.svc:8080"}]
    wiki-pages:
      loadBalancer:
        servers: [{url: "http://rollcall-filter-wiki.docs.svc:80"}]
