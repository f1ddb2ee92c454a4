{{- $values := .Values.telemetry.monitors }}
{{- if $values.enabled }}
apiVersion: v1
kind: Service
metadata:
  name: rollcall-operator-metrics
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "rollcall.labels" . | nindent 4 }}
    app.kubernetes.io/component: operator-metrics
spec:
  clusterIP: None
  selector: {{- include "rollcall.operatorSelector" . | nindent 4 }}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "rollcall.telemetryMetadata" (list . "rollcall-operator" $values) | nindent 2 }}
spec:
  namespaceSelector:
    matchNames: [{{ .Release.Namespace | quote }}]
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: operator-metrics}
  endpoints:
    - port: metrics
      interval: {{ $values.interval | quote }}
      relabelings:
        - {targetLabel: rollcall_component, replacement: operator}
{{- range $component, $port := dict "server" "metrics" "etcd" "health" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "rollcall.telemetryMetadata" (list $ (printf "rollcall-%s" $component) $values) | nindent 2 }}
spec:
  namespaceSelector:
    matchNames: {{ include "rollcall.namespaces" $ | splitList "," | toJson }}
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: {{ $component }}}
  podMetricsEndpoints:
    - port: {{ $port }}
      interval: {{ $values.interval | quote }}
      # Servers name their realm themselves. etcd's series, and `up`, get it from here.
      honorLabels: true
      relabelings:
        - {targetLabel: rollcall_component, replacement: {{ $component }}}
        - sourceLabels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_label_rollcall_dev_realm_name]
          separator: /
          targetLabel: rollcall_realm
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "rollcall.telemetryMetadata" (list . "rollcall-filter" $values) | nindent 2 }}
spec:
  # A protected pod has no label of Rollcall's, so the port's name picks it out.
  namespaceSelector: {any: true}
  selector: {}
  podMetricsEndpoints:
    - port: rollcall-stats
      interval: {{ $values.interval | quote }}
      relabelings:
        - {targetLabel: rollcall_component, replacement: filter}
{{- end }}
