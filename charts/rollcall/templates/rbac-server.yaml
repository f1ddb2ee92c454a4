# A server learns which app a filter belongs to from the pod that its token names.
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
# The operator keeps its subjects: one ServiceAccount for each realm.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: rollcall-server
  labels: {{- include "rollcall.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-server}
---
# Bound nowhere. A namespace's owner binds it to a realm's servers, so that the realm's admins can register apps there.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-app-registrar
  labels: {{- include "rollcall.labels" . | nindent 4 }}
rules:
  - apiGroups: [rollcall.dev]
    resources: [protectedapps]
    verbs: [create]
