apiVersion: v1
kind: ServiceAccount
metadata:
  name: rollcall-operator
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
---
# What the operator needs wherever an app may be. No Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-operator
  labels: {{- include "rollcall.labels" . | nindent 4 }}
rules:
  - apiGroups: [rollcall.dev]
    resources: [ssorealms]
    verbs: [get, list, watch]
  - apiGroups: [rollcall.dev]
    resources: [protectedapps]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [rollcall.dev]
    resources: [ssorealms/status, protectedapps/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  # Each app's trust bundle.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list, watch, create, patch]
  # Restarting an annotated workload whose pods lack the right filter.
  - apiGroups: [apps]
    resources: [deployments, statefulsets, daemonsets]
    verbs: [list, watch, patch]
  # Closing an app's port with capture Takeover, and finding what still leads to it.
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  # The filter of an app with capture Gateway. Its Service and budget go with its Deployment.
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, create, delete]
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [rollcall]
    verbs: [get, patch]
  # Letting each realm's servers check tokens. It can grant no other role.
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterrolebindings]
    resourceNames: [rollcall-server]
    verbs: [get, patch]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterroles]
    resourceNames: [rollcall-server]
    verbs: [bind]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: rollcall-operator
  labels: {{- include "rollcall.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-operator}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: {{ .Release.Namespace | quote }}}
---
# What it needs to run a realm. Bound only in the listed namespaces.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-operator-realms
  labels: {{- include "rollcall.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update]
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [""]
    resources: [serviceaccounts]
    verbs: [get, create, patch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [delete]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [list, patch, delete]
  # What etcd's members start from.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, update]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, create, patch, delete]
  # Scheduled backups.
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: [get, create, patch, delete]
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [list]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, create, patch]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, create, patch]
  - apiGroups: [networking.k8s.io]
    resources: [ingresses]
    verbs: [get, create, patch, delete]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [httproutes]
    verbs: [get, create, patch, delete]
{{- range include "rollcall.namespaces" . | splitList "," }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: rollcall-operator
  namespace: {{ . | quote }}
  labels: {{- include "rollcall.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-operator-realms}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: {{ $.Release.Namespace | quote }}}
{{- end }}
