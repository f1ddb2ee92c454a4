{{/* The operator's OTEL_* variables, as items of `env`. It hands them on to servers and filters. */}}
{{- define "rollcall.telemetryEnv" -}}
{{- $otlp := .Values.telemetry.otlp }}
{{- $variables := dict }}
{{- if $otlp.endpoint }}
{{- $variables = dict "OTEL_EXPORTER_OTLP_ENDPOINT" $otlp.endpoint "OTEL_EXPORTER_OTLP_PROTOCOL" $otlp.protocol "OTEL_TRACES_SAMPLER" "parentbased_traceidratio" "OTEL_TRACES_SAMPLER_ARG" $otlp.sampleRatio }}
{{- end }}
{{- range $name, $value := mergeOverwrite $variables ($otlp.env | default dict) }}
- {name: {{ $name | quote }}, value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}}
{{- end }}
{{- end }}

{{/* The metadata of one of the optional objects. Takes the root, a name, and that object's values. */}}
{{- define "rollcall.telemetryMetadata" -}}
{{- $root := index . 0 }}
{{- $values := index . 2 -}}
name: {{ index . 1 }}
namespace: {{ $values.namespace | default $root.Release.Namespace | quote }}
labels:
  {{- range $name, $value := mergeOverwrite (include "rollcall.labels" $root | fromYaml) ($values.labels | default dict) }}
  {{ $name | quote }}: {{ $value | toString | quote }}
  {{- end }}
{{- with $values.annotations }}
annotations: {{ toJson . }}
{{- end }}
{{- end }}
