# Both webhooks fail closed, and only annotated objects reach them. The operator fills in each caBundle.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: rollcall
  labels: {{- include "rollcall.labels" . | nindent 4 }}
webhooks:
  - name: pods.rollcall.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    reinvocationPolicy: IfNeeded
    clientConfig:
      service: {name: rollcall-webhook, namespace: {{ .Release.Namespace | quote }}, path: /pods}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    matchConditions:
      - name: annotated
        expression: {{ include "rollcall.annotated" "object" | quote }}
  - name: workloads.rollcall.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    # A second call would take a finished removal for a rollback.
    reinvocationPolicy: Never
    clientConfig:
      service: {name: rollcall-webhook, namespace: {{ .Release.Namespace | quote }}, path: /workloads}
    rules:
      - apiGroups: [apps]
        apiVersions: [v1]
        resources: [deployments, statefulsets, daemonsets]
        operations: [CREATE, UPDATE]
    matchConditions:
      - name: annotated-now-or-before
        expression: >-
          [object, oldObject].exists(o, o != null && {{ include "rollcall.annotated" "o" }})
      # Removing a finalizer must not wait for the operator.
      - name: not-being-deleted
        expression: "!has(object.metadata.deletionTimestamp)"
