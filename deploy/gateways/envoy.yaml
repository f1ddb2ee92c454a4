# For Envoy by itself. The app is docs/wiki, with capture: Gateway. Add your TLS settings.
static_resources:
  listeners:
    - address: {socket_address: {address: 0.0.0.0, port_value: 8000}}
      filter_chains:
        - filters:
            - name: http
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: wiki
                use_remote_address: true
                strip_any_host_port: true
                upgrade_configs: [{upgrade_type: websocket}]
                http_filters:
                  - name: rollcall
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # A user's first request waits for the realm, and the default is 200 ms.
                      grpc_service: {envoy_grpc: {cluster_name: wiki-checks}, timeout: 10s}
                      status_on_error: {code: ServiceUnavailable}
                  - name: router
                    typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router}
                route_config:
                  virtual_hosts:
                    - name: wiki
                      domains: [wiki.example.com]
                      routes:
                        - match: {prefix: /.rollcall/}
                          route: {cluster: wiki-pages}
                          typed_per_filter_config:
                            rollcall:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: {prefix: /}
                          route: {cluster: wiki}
  clusters:
    - name: wiki
      type: STRICT_DNS
      load_assignment:
        cluster_name: wiki
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: wiki.docs.svc, port_value: 8080}}}
    - name: wiki-pages
      type: STRICT_DNS
      load_assignment:
        cluster_name: wiki-pages
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: rollcall-filter-wiki.docs.svc, port_value: 80}}}
    - name: wiki-checks
      type: STRICT_DNS
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: {http2_protocol_options: {}}
      load_assignment:
        cluster_name: wiki-checks
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: rollcall-filter-wiki.docs.svc, port_value: 15002}}}
