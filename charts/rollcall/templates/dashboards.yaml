{{- if .Values.telemetry.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "rollcall.telemetryMetadata" (list $ (base $path | trimSuffix ".json" | printf "%s-dashboard") $.Values.telemetry.dashboards) | nindent 2 }}
data:
  {{ base $path }}: {{ $.Files.Get $path | toJson }}
{{- end }}
{{- end }}
