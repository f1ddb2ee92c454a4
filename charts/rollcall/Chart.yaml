apiVersion: v2
name: rollcall
description: Single sign-on for any app in the cluster, by annotation.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.33.0-0"
keywords: [sso, authentication, operator]
