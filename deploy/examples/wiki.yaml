# Then: kubectl -n docs annotate deployment wiki rollcall.dev/app=wiki
apiVersion: rollcall.dev/v1alpha1
kind: ProtectedApp
metadata: {name: wiki, namespace: docs}
spec:
  realmRef: {name: corp, namespace: sso}
  url: https://wiki.example.com
  access:
    groups: [staff]
    rules: [{paths: [/admin], groups: [wiki-admins]}]
  filter:
    port: 8080
    publicPaths: [/healthz]
