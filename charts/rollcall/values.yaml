# The one image of Rollcall's programs. None is published: build and push it with `make image`.
image:
  repository: localhost/rollcall
  # The chart's appVersion when empty.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of pull Secrets. They are added to the operator's, the realms' and the protected apps' pods, so each of
  # those namespaces needs its own copy.
  pullSecrets: []

etcd:
  # Any image with etcd 3.6 or later at /usr/local/bin/etcd. An SsoRealm can name another.
  image: gcr.io/etcd-development/etcd:v3.7.4

# The namespaces, besides the release's own, where realms may run and Secrets may be read. They must exist.
# A namespace that only holds protected apps need not be listed.
namespaces: []

operator:
  # All serve the webhooks, and the one that holds the Lease reconciles.
  replicas: 2
  # error, warn, info or debug.
  logLevel: info
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 512Mi}
  nodeSelector: {}
  tolerations: []
  # When empty, the replicas prefer different nodes.
  affinity: {}
  priorityClassName: ""

# The webhooks' own CA and certificate. Each is replaced after two thirds of its life.
webhook:
  authorityLifetime: 8760h
  certificateLifetime: 2160h

# The containers that are added to a protected app's pods, unless the ProtectedApp sets its own.
filter:
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 256Mi}

crds:
  # Switch off to manage the CRDs yourself, from definitions/.
  install: true

telemetry:
  otlp:
    # A collector that every namespace can reach, such as http://collector.monitoring:4318. Empty sends nothing.
    endpoint: ""
    # http/protobuf or grpc.
    protocol: http/protobuf
    # The share of requests that are traced. Logins always are.
    sampleRatio: 0.01
    # Further OTEL_* variables. They show in pods' specs, so they are no place for credentials.
    env: {}
  # ConfigMaps for Grafana's dashboard sidecar. Each of these three blocks uses the release's namespace by default.
  dashboards:
    enabled: false
    namespace: ""
    labels: {grafana_dashboard: "1"}
    annotations: {}
  # A ServiceMonitor and PodMonitors. kube-prometheus-stack wants the label `release: <its release's name>`.
  monitors:
    enabled: false
    namespace: ""
    labels: {}
    interval: 30s
  # A PrometheusRule, which wants the same label.
  alerts:
    enabled: false
    namespace: ""
    labels: {}
    # Names of alerts to leave out.
    disabled: []
    # Where you publish docs/runbook.md. Each alert then links to its entry.
    runbookUrl: ""
