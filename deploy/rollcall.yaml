# Generated from charts/rollcall by `make manifests`. Do not edit.
---
# Source: rollcall/templates/operator.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rollcall-operator
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: rollcall
      app.kubernetes.io/component: operator

---
# Source: rollcall/templates/rbac-operator.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: rollcall-operator
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"

---
# Source: rollcall/templates/rbac-operator.yaml
# What the operator needs wherever an app may be. No Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-operator
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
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
# Source: rollcall/templates/rbac-operator.yaml
# What it needs to run a realm. Bound only in the listed namespaces.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-operator-realms
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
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

---
# Source: rollcall/templates/rbac-server.yaml
# A server learns which app a filter belongs to from the pod that its token names.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-server
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
rules:
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]

---
# Source: rollcall/templates/rbac-server.yaml
# Bound nowhere. A namespace's owner binds it to a realm's servers, so that the realm's admins can register apps there.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: rollcall-app-registrar
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
rules:
  - apiGroups: [rollcall.dev]
    resources: [protectedapps]
    verbs: [create]

---
# Source: rollcall/templates/rbac-operator.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: rollcall-operator
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-operator}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: "rollcall"}

---
# Source: rollcall/templates/rbac-server.yaml
# The operator keeps its subjects: one ServiceAccount for each realm.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: rollcall-server
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-server}

---
# Source: rollcall/templates/rbac-leader.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: rollcall-leader
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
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
# Source: rollcall/templates/rbac-leader.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: rollcall-leader
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: rollcall-leader}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: "rollcall"}

---
# Source: rollcall/templates/rbac-operator.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: rollcall-operator
  namespace: "rollcall"
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: rollcall-operator-realms}
subjects:
  - {kind: ServiceAccount, name: rollcall-operator, namespace: "rollcall"}

---
# Source: rollcall/templates/operator.yaml
apiVersion: v1
kind: Service
metadata:
  name: rollcall-webhook
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/component: operator
  ports:
    - {name: https, port: 443, targetPort: webhook}

---
# Source: rollcall/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rollcall-operator
  namespace: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      app.kubernetes.io/name: rollcall
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rollcall
        app.kubernetes.io/component: operator
    spec:
      serviceAccountName: rollcall-operator
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: rollcall
                    app.kubernetes.io/component: operator
      containers:
        - name: operator
          image: "localhost/rollcall:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          command: [rollcall-operator]
          args:
            - --pod=$(POD_NAME)
            - --image=localhost/rollcall:0.1.0
            - --image-pull-policy=IfNotPresent
            - --etcd-image=gcr.io/etcd-development/etcd:v3.7.4
            - --webhook-authority-lifetime=8760h
            - --webhook-certificate-lifetime=2160h
            - --namespaces=rollcall
            - "--filter-resources={\"limits\":{\"memory\":\"256Mi\"},\"requests\":{\"cpu\":\"10m\",\"memory\":\"32Mi\"}}"
          env:
            - {name: ROLLCALL_LOG, value: "info"}
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            
          ports:
            # Private GKE control planes reach pods only on 443 and 10250.
            - {name: webhook, containerPort: 10250}
            - {name: health, containerPort: 9090}
            - {name: metrics, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
            timeoutSeconds: 5
          startupProbe:
            httpGet: {path: /livez, port: health}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /livez, port: health}
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Keeps answering until the API server has stopped sending reviews to this pod.
            preStop:
              sleep: {seconds: 3}
          resources: {"limits":{"memory":"512Mi"},"requests":{"cpu":"20m","memory":"64Mi"}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}

---
# Source: rollcall/templates/webhooks.yaml
# Both webhooks fail closed, and only annotated objects reach them. The operator fills in each caBundle.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: rollcall
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
webhooks:
  - name: pods.rollcall.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    reinvocationPolicy: IfNeeded
    clientConfig:
      service: {name: rollcall-webhook, namespace: "rollcall", path: /pods}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    matchConditions:
      - name: annotated
        expression: "(has(object.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in object.metadata.annotations))"
  - name: workloads.rollcall.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    # A second call would take a finished removal for a rollback.
    reinvocationPolicy: Never
    clientConfig:
      service: {name: rollcall-webhook, namespace: "rollcall", path: /workloads}
    rules:
      - apiGroups: [apps]
        apiVersions: [v1]
        resources: [deployments, statefulsets, daemonsets]
        operations: [CREATE, UPDATE]
    matchConditions:
      - name: annotated-now-or-before
        expression: >-
          [object, oldObject].exists(o, o != null && (has(o.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in o.metadata.annotations)))
      # Removing a finalizer must not wait for the operator.
      - name: not-being-deleted
        expression: "!has(object.metadata.deletionTimestamp)"

---
# Source: rollcall/templates/policies.yaml
# The API server enforces these itself, after all mutation and whether or not the operator is up.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-pods
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      # A write to the status can change annotations too.
      - {apiGroups: [""], apiVersions: [v1], resources: [pods, pods/status], operations: [CREATE, UPDATE]}
  matchConditions:
    - name: annotated-now-or-before
      expression: >-
        [object, oldObject].exists(o, o != null && ((has(o.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in o.metadata.annotations)) ||
        o.metadata.?annotations[?'rollcall.dev/gateway-for'].hasValue()))
  validations:
    - expression: >-
        oldObject != null || !(has(object.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in object.metadata.annotations)) || (has(object.spec.initContainers) &&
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
# Source: rollcall/templates/policies.yaml
# A paused, partitioned or stuck rollout makes pods from an older template, which the pod webhook never sees.
# Kept on uninstall: once such a policy is deleted, the API server never watches its paramKind again until it restarts.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-deployments
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  failurePolicy: Fail
  paramKind: {apiVersion: apps/v1, kind: Deployment}
  matchConstraints:
    # The cluster's own pods must start even before the API server has listed the workloads.
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system]}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
  matchConditions:
    - name: workload-is-annotated
      expression: "params != null && (has(params.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in params.metadata.annotations))"
    - name: pod-belongs-to-it
      expression: >-
        has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(owner,
        owner.kind == 'ReplicaSet' &&
        owner.name == params.metadata.name + '-' + object.metadata.?labels[?'pod-template-hash'].orValue(''))
  validations:
    - expression: "(has(object.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in object.metadata.annotations))"
      message: >-
        this pod comes from a revision older than its Deployment's Rollcall annotation, and would run unprotected:
        let the rollout finish

---
# Source: rollcall/templates/policies.yaml
# A paused, partitioned or stuck rollout makes pods from an older template, which the pod webhook never sees.
# Kept on uninstall: once such a policy is deleted, the API server never watches its paramKind again until it restarts.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-statefulsets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  failurePolicy: Fail
  paramKind: {apiVersion: apps/v1, kind: StatefulSet}
  matchConstraints:
    # The cluster's own pods must start even before the API server has listed the workloads.
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system]}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
  matchConditions:
    - name: workload-is-annotated
      expression: "params != null && (has(params.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in params.metadata.annotations))"
    - name: pod-belongs-to-it
      expression: >-
        has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(owner,
        owner.kind == 'StatefulSet' && owner.name == params.metadata.name)
  validations:
    - expression: "(has(object.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in object.metadata.annotations))"
      message: >-
        this pod comes from a revision older than its StatefulSet's Rollcall annotation, and would run unprotected:
        let the rollout finish

---
# Source: rollcall/templates/policies.yaml
# A paused, partitioned or stuck rollout makes pods from an older template, which the pod webhook never sees.
# Kept on uninstall: once such a policy is deleted, the API server never watches its paramKind again until it restarts.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-daemonsets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  failurePolicy: Fail
  paramKind: {apiVersion: apps/v1, kind: DaemonSet}
  matchConstraints:
    # The cluster's own pods must start even before the API server has listed the workloads.
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system]}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
  matchConditions:
    - name: workload-is-annotated
      expression: "params != null && (has(params.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in params.metadata.annotations))"
    - name: pod-belongs-to-it
      expression: >-
        has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(owner,
        owner.kind == 'DaemonSet' && owner.name == params.metadata.name)
  validations:
    - expression: "(has(object.metadata.annotations) && ['rollcall.dev/app', 'rollcall.dev/realm'].exists(key, key in object.metadata.annotations))"
      message: >-
        this pod comes from a revision older than its DaemonSet's Rollcall annotation, and would run unprotected:
        let the rollout finish

---
# Source: rollcall/templates/policy-secrets.yaml
# The operator reads an app's provisioning Secret with its own rights, and servers send it where the app's spec says.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: rollcall-secrets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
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
# Source: rollcall/templates/policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-pods
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: rollcall-pods
  validationActions: [Deny]

---
# Source: rollcall/templates/policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-deployments
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: rollcall-deployments
  validationActions: [Deny]
  # Every Deployment in the pod's namespace.
  paramRef: {selector: {}, parameterNotFoundAction: Allow}

---
# Source: rollcall/templates/policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-statefulsets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: rollcall-statefulsets
  validationActions: [Deny]
  # Every StatefulSet in the pod's namespace.
  paramRef: {selector: {}, parameterNotFoundAction: Allow}

---
# Source: rollcall/templates/policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-daemonsets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: rollcall-daemonsets
  validationActions: [Deny]
  # Every DaemonSet in the pod's namespace.
  paramRef: {selector: {}, parameterNotFoundAction: Allow}

---
# Source: rollcall/templates/policy-secrets.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: rollcall-secrets
  labels:
    app.kubernetes.io/name: rollcall
    app.kubernetes.io/instance: rollcall
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: rollcall-secrets
  validationActions: [Deny]
