# Generated from crds/src by `make manifests`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: protectedapps.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: ProtectedApp
    plural: protectedapps
    shortNames:
    - papp
    singular: protectedapp
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.realmRef.name
      name: Realm
      type: string
    - jsonPath: .spec.url
      name: URL
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.conditions[?(@.type=="NoBypass")].reason
      name: Bypass
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: >-
          An app behind single sign-on. A workload joins it with the annotation
          rollcall.dev/app.
        properties:
          spec:
            description: The app's realm and address, and who may use it.
            properties:
              access:
                default: {}
                description: Who may use the app. With nothing listed, nobody may.
                properties:
                  anyUser:
                    description: Lets in every user of the realm.
                    type: boolean
                  cedar:
                    description: Reserved. This release refuses it.
                    nullable: true
                    type: string
                  groups:
                    description: >-
                      Groups whose members are let in. Outside the primary store they are written
                      `store:name`.
                    items:
                      maxLength: 320
                      minLength: 1
                      type: string
                    maxItems: 1000
                    type: array
                  rules:
                    description: >-
                      Each rule narrows who may reach some paths. A request must pass every rule that
                      covers its path.
                    items:
                      properties:
                        anyUser:
                          description: Everyone who may use the app passes, which takes the paths out of a public one.
                          type: boolean
                        groups:
                          description: Groups whose members pass. With no users or groups, nobody does.
                          items:
                            maxLength: 320
                            minLength: 1
                            type: string
                          maxItems: 1000
                          type: array
                        paths:
                          description: >-
                            Each path and all beneath it, by whole segments and in any letter case. They
                            are never public.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 64
                          minItems: 1
                          type: array
                          x-kubernetes-validations:
                          - message: "start each path with /, and leave out *: a path stands for all beneath it"
                            rule: self.all(path, path.startsWith('/') && !path.contains('*'))
                        users:
                          description: Usernames that pass.
                          items:
                            maxLength: 320
                            minLength: 1
                            type: string
                          maxItems: 1000
                          type: array
                      required:
                      - paths
                      type: object
                    maxItems: 64
                    type: array
                  users:
                    description: >-
                      Usernames that are let in, in any letter case. Outside the primary store they
                      are written `store:name`.
                    items:
                      maxLength: 320
                      minLength: 1
                      type: string
                    maxItems: 1000
                    type: array
                type: object
                x-kubernetes-validations:
                - fieldPath: .cedar
                  message: this release does not support it and will not ignore it; remove it
                  rule: "!has(self.cedar)"
              cas:
                description: Reserved. This release refuses it.
                nullable: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
              displayName:
                description: The name in the portal. The default is the app's name.
                maxLength: 100
                minLength: 1
                nullable: true
                type: string
              filter:
                description: The proxy that stands before the app.
                nullable: true
                properties:
                  allowedOrigins:
                    description: >-
                      Other origins, such as https://app.example.com, whose pages may send unsafe
                      requests and open WebSockets.
                    items:
                      maxLength: 300
                      type: string
                    maxItems: 64
                    type: array
                  assertion:
                    description: Reserved. This release refuses it.
                    nullable: true
                    type: string
                  byAddress:
                    description: >-
                      Also admits anyone at the address of a signed-on user who may use the app.
                      Behind NAT, addresses are shared.
                    nullable: true
                    properties:
                      port:
                        description: "For a TCP app: the port on which the filter takes such clients. Leave it out for an HTTP app."
                        maximum: 65535.0
                        minimum: 1.0
                        nullable: true
                        type: integer
                    type: object
                  capture:
                    default: Redirect
                    description: |-
                      How requests come to the filter. Redirect sends it all that arrives at the pod for the app's port, and needs
                      NET_ADMIN. Takeover gives it the port's name, and closes the port with a NetworkPolicy. With Gateway it runs as
                      a Deployment that Envoy, Traefik or nginx asks.
                    enum:
                    - Redirect
                    - Takeover
                    - Gateway
                    type: string
                  failClosedAfter:
                    description: >-
                      With no word from the servers for this long, the filter lets nobody in. The
                      default is 2m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('86400s')
                  headers:
                    description: The headers that tell the app who the user is.
                    nullable: true
                    properties:
                      email:
                        description: Carries the email address. The default is X-Forwarded-Email.
                        nullable: true
                        type: string
                      groups:
                        description: Carries the groups, separated by commas. The default is X-Forwarded-Groups.
                        nullable: true
                        type: string
                      maxGroupsBytes:
                        description: The longest groups header that the app accepts. The default is 4096.
                        maximum: 32768.0
                        minimum: 64.0
                        nullable: true
                        type: integer
                      releaseGroups:
                        description: >-
                          The groups that the app is told of, as names or as prefixes such as "wiki-*".
                          By default all.
                        items:
                          maxLength: 320
                          minLength: 1
                          type: string
                        maxItems: 1000
                        nullable: true
                        type: array
                      subject:
                        description: Carries the user's stable id. The default is X-Rollcall-Subject.
                        nullable: true
                        type: string
                      user:
                        description: Carries the username. The default is X-Forwarded-User.
                        nullable: true
                        type: string
                    type: object
                  idleTimeout:
                    description: >-
                      A stream or connection that carries nothing for this long is closed. The
                      default is 1h.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 1s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                        && duration(self) <= duration('31536000s')
                  port:
                    description: The port on which the app itself listens.
                    maximum: 65535.0
                    minimum: 1.0
                    type: integer
                  protocol:
                    default: HTTP
                    description: >-
                      HTTP covers HTTP/1.1, HTTP/2, WebSocket and gRPC. A TCP app is reached with
                      `rollcall connect`.
                    enum:
                    - HTTP
                    - TCP
                    type: string
                  proxyProtocol:
                    description: Expects a PROXY protocol header on connections from trusted proxies.
                    type: boolean
                  publicPaths:
                    description: "Paths that need no sign-on: each one and all beneath it, by whole segments."
                    items:
                      maxLength: 512
                      type: string
                    maxItems: 64
                    type: array
                    x-kubernetes-validations:
                    - message: "start each path with /, and leave out *: a path stands for all beneath it"
                      rule: self.all(path, path.startsWith('/') && !path.contains('*'))
                  replicas:
                    description: "With capture Gateway: the number of the filter's pods. The default is 2."
                    maximum: 32.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  resources:
                    description: >-
                      The filter container's requests and limits. They replace the defaults as a
                      whole.
                    nullable: true
                    properties:
                      claims:
                        items:
                          properties:
                            name:
                              type: string
                            request:
                              type: string
                          required:
                          - name
                          type: object
                        type: array
                      limits:
                        additionalProperties:
                          x-kubernetes-int-or-string: true
                        type: object
                      requests:
                        additionalProperties:
                          x-kubernetes-int-or-string: true
                        type: object
                    type: object
                  sidecarUpgrades:
                    description: |-
                      Automatic restarts the app's workloads when Rollcall is upgraded, one workload of the cluster at a time. With
                      Manual, the default, a sidecar stays as it is until its pod is replaced.
                    enum:
                    - Manual
                    - Automatic
                    - null
                    nullable: true
                    type: string
                  trustedProxies:
                    description: >-
                      Addresses or ranges of the proxies whose X-Forwarded-For or PROXY header is
                      believed. By default none.
                    items:
                      maxLength: 64
                      type: string
                    maxItems: 256
                    type: array
                    x-kubernetes-validations:
                    - message: write addresses or ranges, such as 10.0.0.0/8
                      rule: self.all(range, isCIDR(range) || isIP(range))
                  upstream:
                    default: PodIP
                    description: >-
                      The address at which the filter calls the app. Beware that many apps trust
                      every caller on Loopback.
                    enum:
                    - PodIP
                    - Loopback
                    type: string
                  upstreamHttp2:
                    description: Speaks HTTP/2 to the app for every request, for an app that has no HTTP/1.1.
                    type: boolean
                required:
                - port
                type: object
                x-kubernetes-validations:
                - fieldPath: .assertion
                  message: this release does not support it and will not ignore it; remove it
                  rule: "!has(self.assertion)"
                - fieldPath: .proxyProtocol
                  message: >-
                    a PROXY header is believed only from a trusted proxy; list the proxy's
                    addresses in trustedProxies
                  rule: "!has(self.proxyProtocol) || !self.proxyProtocol || (has(self.trustedProxies) && size(self.trustedProxies) > 0)"
                - fieldPath: .capture
                  message: >-
                    a gateway carries the traffic itself, so capture Gateway goes with none of
                    protocol TCP, byAddress, proxyProtocol, upstreamHttp2 and sidecarUpgrades; remove
                    that, or use a sidecar
                  rule: >-
                    self.capture != 'Gateway' || (self.protocol == 'HTTP' && !has(self.byAddress)
                    && !has(self.sidecarUpgrades) && !(has(self.proxyProtocol) && self.proxyProtocol)
                    && !(has(self.upstreamHttp2) && self.upstreamHttp2))
                - fieldPath: .replicas
                  message: only capture Gateway has pods of its own; remove this
                  rule: self.capture == 'Gateway' || !has(self.replicas)
                - fieldPath: .publicPaths
                  message: this has no meaning for a TCP app; remove it
                  rule: self.protocol != 'TCP' || !has(self.publicPaths) || size(self.publicPaths) == 0
                - fieldPath: .byAddress
                  message: >-
                    a TCP app takes clients by address on a port of their own, and an HTTP app on
                    its usual one; set byAddress.port for TCP alone, to a port other than filter.port
                  rule: "!has(self.byAddress) || (has(self.byAddress.port) ? self.protocol == 'TCP' && self.byAddress.port != self.port : self.protocol == 'HTTP')"
              insecureAllowHttp:
                description: >-
                  Accepts an http:// URL on a host other than localhost. The app's cookies then
                  travel unencrypted.
                type: boolean
              oidc:
                description: Reserved. This release refuses it.
                nullable: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
              realmRef:
                description: The realm whose users sign on to this app.
                properties:
                  name:
                    description: The SsoRealm's name.
                    maxLength: 63
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    type: string
                  namespace:
                    description: The SsoRealm's namespace. The default is the app's.
                    maxLength: 63
                    nullable: true
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    type: string
                required:
                - name
                type: object
              saml:
                description: Reserved. This release refuses it.
                nullable: true
                type: object
                x-kubernetes-preserve-unknown-fields: true
              url:
                description: >-
                  Where users reach the app, such as https://wiki.example.com or
                  tcp://db.example.com:5432.
                maxLength: 300
                type: string
                x-kubernetes-validations:
                - message: >-
                    write a scheme, a host and at most a port, with no path, such as
                    https://wiki.example.com
                  rule: self.matches('^(https?|tcp)://[^/?#@* ]+/?$')
            required:
            - realmRef
            - url
            type: object
            x-kubernetes-validations:
            - fieldPath: .url
              message: >-
                plain http:// would expose passwords and cookies; use https://, or set
                spec.insecureAllowHttp to true
              rule: "!self.url.startsWith('http://') || self.url.matches('^http://(([^:/]+[.])?localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?/?$') || (has(self.insecureAllowHttp) && self.insecureAllowHttp)"
            - fieldPath: .cas
              message: this release does not support it and will not ignore it; remove it
              rule: "!has(self.cas)"
            - fieldPath: .oidc
              message: this release does not support it and will not ignore it; remove it
              rule: "!has(self.oidc)"
            - fieldPath: .saml
              message: this release does not support it and will not ignore it; remove it
              rule: "!has(self.saml)"
            - message: "nothing would protect the app; add its port, as in filter: {port: 8080}"
              rule: has(self.filter)
            - message: >-
                a tcp:// URL goes with filter.protocol TCP, and an http(s):// URL with HTTP;
                change one of the two
              rule: "!has(self.filter) || (self.filter.protocol == 'TCP') == self.url.startsWith('tcp://')"
            - fieldPath: .access.rules
              message: this has no meaning for a TCP app; remove it
              rule: "!self.url.startsWith('tcp://') || !has(self.access) || !has(self.access.rules) || size(self.access.rules) == 0"
          status:
            description: What the operator last saw.
            nullable: true
            properties:
              conditions:
                description: >-
                  Ready sums up the others, and repeats the reason and message of the first that
                  is not met.
                items:
                  properties:
                    lastTransitionTime:
                      format: date-time
                      type: string
                    message:
                      type: string
                    observedGeneration:
                      format: int64
                      type: integer
                    reason:
                      type: string
                    status:
                      type: string
                    type:
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: The generation of the spec that the conditions describe.
                format: int64
                nullable: true
                type: integer
            type: object
        required:
        - spec
        title: ProtectedApp
        type: object
        x-kubernetes-validations:
        - message: >-
            this is not a valid name; use at most 63 lower-case letters, digits and inner
            hyphens
          rule: self.metadata.name.matches('^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')
    served: true
    storage: true
    subresources:
      status: {}
