# The operator reads an app's provisioning Secret with its own rights, and servers send it where the app's spec says.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-secrets
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [rollcall.dev], apiVersions: ["*"], resources: [protectedapps], operations: [CREATE, UPDATE]}
  matchConditions:
    - name: provisions
      expression: has(object.spec.provisioning)
    # Any change counts: another realm, address or CA would each lead the Secret elsewhere.
    - name: spec-changes
      expression: oldObject == null || object.spec != oldObject.spec
  variables:
    - name: secret
      expression: >-
        has(object.spec.provisioning.scim) ? object.spec.provisioning.scim.tokenSecretRef.name :
        object.spec.provisioning.webhook.secretRef.name
  validations:
    # Also with `generate`, which takes a Secret that exists as it is.
    - expression: >-
        authorizer.group('').resource('secrets').namespace(request.namespace).name(variables.secret)
        .check('get').allowed()
      reason: Forbidden
      messageExpression: >-
        'spec.provisioning hands Secret ' + variables.secret + ' to the app, and you may not read that Secret: ' +
        'ask for the right to get it, or have somebody who has that apply this'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-secrets
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  policyName: rollcall-secrets
  validationActions: [Deny]
