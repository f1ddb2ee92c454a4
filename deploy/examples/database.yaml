# Then: kubectl -n docs annotate statefulset postgres rollcall.dev/app=database
# Users run `rollcall connect database`, which dials the URL: publish the pods' port 5432 there.
apiVersion: rollcall.dev/v1alpha1
kind: ProtectedApp
metadata: {name: database, namespace: docs}
spec:
  realmRef: {name: corp, namespace: sso}
  url: tcp://db.example.com:5432
  access: {groups: [analysts]}
  filter: {port: 5432, protocol: TCP}
