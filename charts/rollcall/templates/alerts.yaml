{{- $values := .Values.telemetry.alerts }}
{{- if $values.enabled }}
{{- $groups := (.Files.Get "rules/alerts.yaml" | fromYaml).groups }}
{{- $unknown := $values.disabled | default list }}
{{- range $group := $groups }}
{{- $kept := list }}
{{- range $rule := $group.rules }}
{{- $unknown = without $unknown $rule.alert }}
{{- if and $rule.alert $values.runbookUrl }}
{{- $_ := set $rule.annotations "runbook_url" (printf "%s#%s" $values.runbookUrl (lower $rule.alert)) }}
{{- end }}
{{- if not (has $rule.alert ($values.disabled | default list)) }}
{{- $kept = append $kept $rule }}
{{- end }}
{{- end }}
{{- $_ := set $group "rules" $kept }}
{{- end }}
{{- if $unknown }}
{{- fail (printf "telemetry.alerts.disabled names no such alert: %s; see rules/alerts.yaml" (join ", " $unknown)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "rollcall.telemetryMetadata" (list . "rollcall" $values) | nindent 2 }}
spec:
  groups: {{- toYaml $groups | nindent 4 }}
{{- end }}
