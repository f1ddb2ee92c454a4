apiVersion: apps/v1
kind: Deployment
metadata:
  name: rollcall-operator
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{- include "rollcall.operatorSelector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "rollcall.operatorSelector" . | nindent 8 }}
    spec:
      serviceAccountName: rollcall-operator
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ . | quote }}
        {{- end }}
      {{- end }}
      {{- if not .Values.operator.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "rollcall.operatorSelector" . | nindent 20 }}
      {{- end }}
      {{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- with get $.Values.operator $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      containers:
        - name: operator
          image: {{ include "rollcall.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          terminationMessagePolicy: FallbackToLogsOnError
          command: [rollcall-operator]
          args:
            - --pod=$(POD_NAME)
            - --image={{ include "rollcall.image" . }}
            - --image-pull-policy={{ .Values.image.pullPolicy }}
            {{- range .Values.image.pullSecrets }}
            - --image-pull-secret={{ . }}
            {{- end }}
            - --etcd-image={{ required "set etcd.image" .Values.etcd.image }}
            - --webhook-authority-lifetime={{ .Values.webhook.authorityLifetime }}
            - --webhook-certificate-lifetime={{ .Values.webhook.certificateLifetime }}
            - --namespaces={{ include "rollcall.namespaces" . }}
            - {{ printf "--filter-resources=%s" (toJson (.Values.filter.resources | default dict)) | quote }}
          env:
            - {name: ROLLCALL_LOG, value: {{ .Values.operator.logLevel | quote }}}
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            {{- include "rollcall.telemetryEnv" . | nindent 12 }}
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
          resources: {{ toJson .Values.operator.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rollcall-operator
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "rollcall.operatorSelector" . | nindent 6 }}
---
apiVersion: v1
kind: Service
metadata:
  name: rollcall-webhook
  namespace: {{ .Release.Namespace }}
  labels: {{- include "rollcall.labels" . | nindent 4 }}
spec:
  selector: {{- include "rollcall.operatorSelector" . | nindent 4 }}
  ports:
    - {name: https, port: 443, targetPort: webhook}
