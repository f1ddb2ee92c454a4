# A realm in the namespace sso, which the chart's `namespaces` must list. Its users come from a Secret:
#   kubectl -n sso create secret generic staff --from-file=users.yaml
apiVersion: rollcall.dev/v1alpha1
kind: SsoRealm
metadata: {name: corp, namespace: sso}
spec:
  url: https://sso.example.com
  identityStores:
    - name: staff
      file: {secretRef: {name: staff, key: users.yaml}}
  admins: {groups: [sso-admins]}
  allowedApps:
    - {namespaces: [docs], hosts: ["*.example.com"]}
  expose:
    ingress: {tlsSecretName: sso-tls}
