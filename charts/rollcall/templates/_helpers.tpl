{{/* Names are fixed: the CRDs and webhooks are cluster-wide, so a cluster holds one release. */}}
{{- define "rollcall.labels" -}}
app.kubernetes.io/name: rollcall
app.kubernetes.io/instance: {{ .Release.Name }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "rollcall.operatorSelector" -}}
app.kubernetes.io/name: rollcall
app.kubernetes.io/component: operator
{{- end }}

{{- define "rollcall.image" -}}
{{ required "set image.repository to where you pushed the image" .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion | toString }}
{{- end }}

{{/* The namespaces where realms may run, separated by commas. */}}
{{- define "rollcall.namespaces" -}}
{{ prepend (.Values.namespaces | default list) .Release.Namespace | uniq | join "," }}
{{- end }}

{{/* CEL: whether the object in the named variable asks for protection. */}}
{{- define "rollcall.annotated" -}}
(has({{ . }}.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in {{ . }}.metadata.annotations))
{{- end }}
