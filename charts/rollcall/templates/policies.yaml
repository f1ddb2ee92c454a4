# The API server enforces these itself, after all mutation and whether or not the operator is up.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-pods
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      # A write to the status can change annotations too.
      - {apiGroups: [""], apiVersions: [v1], resources: [pods, pods/status], operations: [CREATE, UPDATE]}
  matchConditions:
    - name: annotated-now-or-before
      expression: >-
        [object, oldObject].exists(o, o != null && ({{ include "rollcall.annotated" "o" }} ||
        o.metadata.?annotations[?'rollcall.dev/gateway-for'].hasValue()))
  validations:
    - expression: >-
        oldObject != null || !{{ include "rollcall.annotated" "object" }} || (has(object.spec.initContainers) &&
        (object.spec.initContainers.exists(c, c.name == 'rollcall-capture') ||
        object.metadata.?labels[?'rollcall.dev/takeover-for'].hasValue()) &&
        object.spec.initContainers.exists(c, c.name == 'rollcall-filter' && c.?restartPolicy.orValue('') == 'Always'))
      message: >-
        this pod asks for Rollcall's filter but does not have it: check that the MutatingWebhookConfiguration
        "rollcall" exists and that no other webhook removes init containers
    # Servers take a filter's app from the first two of these, and the operator writes ProtectedApps from the others.
    - expression: >-
        oldObject == null || ['app', 'gateway-for', 'realm', 'url', 'groups', 'port', 'capture', 'filter']
        .map(name, 'rollcall.dev/' + name).all(key,
        object.metadata.?annotations[?key].orValue('') == oldObject.metadata.?annotations[?key].orValue(''))
      message: >-
        Rollcall's annotations cannot change on an existing pod: annotate its workload, or create the pod again
    - expression: >-
        oldObject == null || object.metadata.?labels[?'rollcall.dev/takeover-for'].orValue('') ==
        oldObject.metadata.?labels[?'rollcall.dev/takeover-for'].orValue('')
      message: >-
        the label rollcall.dev/takeover-for cannot change on an existing pod: it keeps the app's own port closed
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-pods
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  policyName: rollcall-pods
  validationActions: [Deny]
{{- range $kind := list "Deployment" "StatefulSet" "DaemonSet" }}
---
# A paused, partitioned or stuck rollout makes pods from an older template, which the pod webhook never sees.
# Kept on uninstall: once such a policy is deleted, the API server never watches its paramKind again until it restarts.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-{{ lower $kind }}s
  labels: {{- include "rollcall.labels" $ | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
spec:
  failurePolicy: Fail
  paramKind: {apiVersion: apps/v1, kind: {{ $kind }}}
  matchConstraints:
    # The cluster's own pods must start even before the API server has listed the workloads.
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system]}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
  matchConditions:
    - name: workload-is-annotated
      expression: {{ printf "params != null && %s" (include "rollcall.annotated" "params") | quote }}
    - name: pod-belongs-to-it
      expression: >-
        has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(owner,
        {{- if eq $kind "Deployment" }}
        owner.kind == 'ReplicaSet' &&
        owner.name == params.metadata.name + '-' + object.metadata.?labels[?'pod-template-hash'].orValue(''))
        {{- else }}
        owner.kind == '{{ $kind }}' && owner.name == params.metadata.name)
        {{- end }}
  validations:
    - expression: {{ include "rollcall.annotated" "object" | quote }}
      message: >-
        this pod comes from a revision older than its {{ $kind }}'s Rollcall annotation, and would run unprotected:
        let the rollout finish
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-{{ lower $kind }}s
  labels: {{- include "rollcall.labels" $ | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: rollcall-{{ lower $kind }}s
  validationActions: [Deny]
  # Every {{ $kind }} in the pod's namespace.
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
{{- end }}
