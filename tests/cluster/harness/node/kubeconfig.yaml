apiVersion: v1
kind: Config
clusters:
  - name: test
    cluster: {server: "https://10.244.0.1:6443", certificate-authority: apiserver.crt}
users:
  - name: admin
    user: {token: "TOKEN"}
contexts:
  - name: test
    context: {cluster: test, user: admin}
current-context: test
