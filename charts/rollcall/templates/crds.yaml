{{- /* Templated, so that upgrades reach them. Each is marked `keep`, so that uninstalling deletes no realm or app. */}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "definitions/*.yaml" }}
---
{{ $.Files.Get $path }}
{{- end }}
{{- end }}
