# A Deployment whose ProtectedApp the operator writes from its annotations.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hello
  namespace: docs
  annotations:
    rollcall.dev/realm: sso/corp
    rollcall.dev/url: https://hello.example.com
    rollcall.dev/groups: staff,guests
spec:
  selector:
    matchLabels: {app: hello}
  template:
    metadata:
      labels: {app: hello}
    spec:
      containers:
        - name: hello
          image: localhost/rollcall:0.1.0
          command: [rollcall, sample-app, --listen, "[::]:8080", --name, Hello]
          ports: [{containerPort: 8080}]
          readinessProbe:
            httpGet: {path: /healthz, port: 8080}
