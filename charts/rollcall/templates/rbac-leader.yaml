apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: rollcall-leader
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
rules:
  # A name cannot limit `create`.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [rollcall-operator]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: rollcall-leader
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: rollcall-leader}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: {{ .Release.Namespace | quote }}}
