{{- /* Templated, so that upgrades reach them. Each is marked `keep`, so that uninstalling deletes no realm or app. */}}
{{- range $path, $_ := .Files.Glob "definitions/*.yaml" }}
---
{{ $.Files.Get $path }}
{{- end }}
