{{- $namespaces := include "rollcall.namespaces" . | splitList "," }}
# A server learns which app a filter belongs to from the pod that its token names.
# The chart grants this, so that the operator needs no right to make cluster-wide bindings.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-server
  labels: {{- include "rollcall.labels" . | nindent 4 }}
rules:
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: rollcall-server
  labels: {{- include "rollcall.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-server}
subjects:
  {{- range $namespaces }}
  - {kind: ServiceAccount, name: rollcall-server, namespace: {{ . | quote }}}
  {{- end }}
{{- range $namespaces }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: rollcall-server
  namespace: {{ . | quote }}
  labels: {{- include "rollcall.labels" $ | nindent 4 }}
{{- end }}
