# Generated from crds/src by `make manifests`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: ssorealms.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: SsoRealm
    plural: ssorealms
    shortNames:
    - realm
    singular: ssorealm
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.url
      name: URL
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A place where users sign on once for all of its ProtectedApps.
        properties:
          spec:
            description: The realm's users, its address and how long its sign-ons last.
            properties:
              access:
                description: Policies that hold in every app.
                nullable: true
                properties:
                  cedar:
                    description: >-
                      Cedar policies for every app. No app can override a forbid. If there are
                      permits, one of them must match too.
                    maxLength: 16384
                    nullable: true
                    type: string
                  dryRun:
                    description: >-
                      Policies on trial. What they would deny is recorded as audit events of type
                      dry-run, and passes.
                    nullable: true
                    properties:
                      cedar:
                        description: As access.cedar.
                        maxLength: 16384
                        type: string
                    required:
                    - cedar
                    type: object
                type: object
              acrossRealms:
                description: |-
                  Lets users enter other realms, and other realms' users enter this one, with no connection between the realms.
                  `{}` only publishes this realm's key. The construction has had no independent cryptographic review.
                nullable: true
                properties:
                  delegateTo:
                    description: The realms that this one's users may enter.
                    items:
                      properties:
                        keys:
                          description: >-
                            What `rollcall admin realm-key` prints for it. List two while it replaces its
                            key.
                          items:
                            maxLength: 64
                            type: string
                          maxItems: 4
                          minItems: 1
                          type: array
                        onDemand:
                          description: |-
                            Clients get a delegation only when they enter. By default they hold one at all times, so that they can enter
                            while this realm is down.
                          type: boolean
                        permissions:
                          description: What users take along. A user who has none of these is not delegated.
                          items:
                            properties:
                              anyUser:
                                description: Every user of this realm's own stores has it.
                                type: boolean
                              groups:
                                description: Groups, all of whose members have it.
                                items:
                                  maxLength: 320
                                  minLength: 1
                                  type: string
                                maxItems: 1000
                                type: array
                              name:
                                description: A name that the two realms have agreed on.
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                type: string
                              users:
                                description: Usernames.
                                items:
                                  maxLength: 320
                                  minLength: 1
                                  type: string
                                maxItems: 1000
                                type: array
                            required:
                            - name
                            type: object
                          maxItems: 32
                          minItems: 1
                          type: array
                        url:
                          description: Its spec.url. Users' clients call it, and this realm never does.
                          maxLength: 300
                          type: string
                          x-kubernetes-validations:
                          - message: >-
                              write a scheme, a host and at most a port, with no path, such as
                              https://sso.partner.example
                            rule: self.matches('^(https?)://[^/?#@* ]+/?$')
                        validity:
                          description: >-
                            How long a delegation lasts, and so how long a sign-on there can outlive the
                            one here. The default is 5m.
                          maxLength: 32
                          nullable: true
                          type: string
                          x-kubernetes-validations:
                          - message: write a duration from 5s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                            rule: >-
                              self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('5s')
                              && duration(self) <= duration('86400s')
                      required:
                      - keys
                      - permissions
                      - url
                      type: object
                    maxItems: 16
                    type: array
                  evidenceRetention:
                    description: >-
                      How long the evidence of an entry is kept. The default is 720h, which is 30
                      days.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 60s to 17520h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('63072000s')
                  identitySecretRef:
                    description: |-
                      At least 32 random characters, from which the key that other realms pin is derived. By default it comes from
                      the realm's own keys and never changes; set this to replace it.
                    nullable: true
                    properties:
                      key:
                        description: One of its keys.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: A Secret in the realm's namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  trust:
                    description: The realms whose users may enter this one.
                    items:
                      properties:
                        emailDomains:
                          description: >-
                            Its users' email addresses reach apps only if they are in one of these domains.
                            By default none does.
                          items:
                            maxLength: 253
                            type: string
                          maxItems: 64
                          type: array
                        keys:
                          description: >-
                            What `rollcall admin realm-key` prints for it. List two while it replaces its
                            key.
                          items:
                            maxLength: 64
                            type: string
                          maxItems: 4
                          minItems: 1
                          type: array
                        mappings:
                          description: Puts its users into groups of this realm.
                          items:
                            properties:
                              groups:
                                description: Groups of this realm.
                                items:
                                  maxLength: 320
                                  minLength: 1
                                  type: string
                                maxItems: 16
                                minItems: 1
                                type: array
                              permission:
                                description: As the trusted realm names it.
                                maxLength: 63
                                minLength: 1
                                type: string
                              users:
                                description: Only these of its holders, named as in their own realm. By default all.
                                items:
                                  maxLength: 320
                                  minLength: 1
                                  type: string
                                maxItems: 1000
                                minItems: 1
                                nullable: true
                                type: array
                            required:
                            - groups
                            - permission
                            type: object
                          maxItems: 64
                          type: array
                        maxEntriesPerDay:
                          description: Each entry stores about 2 kB of evidence. The default is 1000.
                          maximum: 10000.0
                          minimum: 1.0
                          nullable: true
                          type: integer
                        maxValidity:
                          description: A delegation that lasts longer is refused. The default is 15m.
                          maxLength: 32
                          nullable: true
                          type: string
                          x-kubernetes-validations:
                          - message: write a duration from 5s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                            rule: >-
                              self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('5s')
                              && duration(self) <= duration('86400s')
                        name:
                          description: |-
                            Its users are `name:user` here, and each of their permissions is the group `name:permission`. It must differ from
                            the name of every identity store.
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                        url:
                          description: Its spec.url. This realm never calls it.
                          maxLength: 300
                          type: string
                          x-kubernetes-validations:
                          - message: >-
                              write a scheme, a host and at most a port, with no path, such as
                              https://sso.partner.example
                            rule: self.matches('^(https?)://[^/?#@* ]+/?$')
                      required:
                      - keys
                      - name
                      - url
                      type: object
                    maxItems: 16
                    type: array
                type: object
              admins:
                description: Who may use the console at /admin, and `rollcall admin`. By default nobody.
                nullable: true
                properties:
                  groups:
                    description: Groups, all of whose members are admins.
                    items:
                      maxLength: 320
                      minLength: 1
                      type: string
                    maxItems: 1000
                    type: array
                  users:
                    description: Usernames.
                    items:
                      maxLength: 320
                      minLength: 1
                      type: string
                    maxItems: 1000
                    type: array
                type: object
              allowedApps:
                description: >-
                  Which namespaces may add apps, and on which hosts. The default is the realm's
                  own namespace, on any host.
                items:
                  properties:
                    hosts:
                      description: "The hosts that their apps may have: wiki.example.com, \"*.example.com\" for all beneath it, or \"*\" for any."
                      items:
                        maxLength: 253
                        type: string
                      maxItems: 256
                      minItems: 1
                      type: array
                    namespaces:
                      description: Names of namespaces, or "*" for all.
                      items:
                        maxLength: 63
                        type: string
                      maxItems: 256
                      minItems: 1
                      type: array
                  required:
                  - hosts
                  - namespaces
                  type: object
                maxItems: 256
                nullable: true
                type: array
              askForSecondFactor:
                description: "When a user who has a second factor is asked for it: at each login (WhenEnrolled, the default), or WhenRequired."
                enum:
                - WhenEnrolled
                - WhenRequired
                - null
                nullable: true
                type: string
              backup:
                description: Has the operator take backups on a schedule.
                nullable: true
                properties:
                  claimName:
                    description: >-
                      A PersistentVolumeClaim of yours in the realm's namespace, which the files are
                      written to.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                  keep:
                    description: How many backups stay on that volume. The default is 14.
                    maximum: 1000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  recipients:
                    description: >-
                      Public keys from age-keygen. Whoever has one of the private keys can read a
                      backup, and so forge any sign-on.
                    items:
                      maxLength: 2500
                      pattern: ^age1[a-z0-9]+$
                      type: string
                    maxItems: 16
                    minItems: 1
                    type: array
                  schedule:
                    description: When, as in a CronJob and in UTC, such as "0 * * * *".
                    maxLength: 100
                    minLength: 1
                    type: string
                required:
                - claimName
                - recipients
                - schedule
                type: object
              branding:
                description: The logo and the color of the realm's pages.
                nullable: true
                properties:
                  color:
                    description: >-
                      The color of buttons and links, such as "#1d4ed8". It is darkened or lightened
                      until it can be read.
                    maxLength: 7
                    nullable: true
                    pattern: ^#([0-9a-fA-F]{3}){1,2}$
                    type: string
                  logo:
                    description: "The text of an SVG file, or a base64 data: URL of a PNG, JPEG, GIF, WebP or SVG. At most 64 KiB."
                    maxLength: 65536
                    minLength: 1
                    nullable: true
                    type: string
                type: object
              console:
                description: What admins may do beyond the realm's own data.
                nullable: true
                properties:
                  registerApps:
                    description: |-
                      Lets admins create ProtectedApps within allowedApps. In a cluster, each namespace must also bind the ClusterRole
                      rollcall-app-registrar to the realm's servers. Without this they are only shown the YAML.
                    type: boolean
                type: object
              deletionPolicy:
                description: >-
                  With Delete, the realm's keys and etcd's volumes are deleted along with it. The
                  default is Retain.
                enum:
                - Retain
                - Delete
                - null
                nullable: true
                type: string
              displayName:
                description: The name on the login page. The default is the realm's name.
                maxLength: 100
                minLength: 1
                nullable: true
                type: string
              etcd:
                description: The realm's own etcd, or an external one.
                nullable: true
                properties:
                  external:
                    description: >-
                      An etcd that you run, instead of one of the realm's own. This is chosen when
                      the realm is created.
                    nullable: true
                    properties:
                      endpoints:
                        description: A URL for each member, such as https://etcd-0.example.com:2379.
                        items:
                          maxLength: 300
                          pattern: ^https://[^/?#@ ]+$
                          type: string
                        maxItems: 9
                        minItems: 1
                        type: array
                      prefix:
                        description: >-
                          The realm's keys in etcd start with PREFIX/NAMESPACE/NAME/. The default is
                          /rollcall.
                        maxLength: 100
                        nullable: true
                        pattern: ^(/[A-Za-z0-9._-]+)+$
                        type: string
                      secretName:
                        description: >-
                          The Secret with etcd's CA in ca.crt, and a client certificate in tls.crt and
                          tls.key.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                        type: string
                    required:
                    - endpoints
                    - secretName
                    type: object
                  members:
                    description: "The number of members: 1, 3 or 5. The default is 3. It can be raised later, but not lowered."
                    maximum: 255.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                    x-kubernetes-validations:
                    - message: write 1, 3 or 5
                      rule: self in [1, 3, 5]
                  pods:
                    description: >-
                      The members' image, resources and scheduling. The image needs etcd 3.6 or later
                      at /usr/local/bin/etcd.
                    nullable: true
                    properties:
                      affinity:
                        description: Replaces the default, which prefers a different node for each pod.
                        nullable: true
                        properties:
                          nodeAffinity:
                            properties:
                              preferredDuringSchedulingIgnoredDuringExecution:
                                items:
                                  properties:
                                    preference:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchFields:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                      type: object
                                    weight:
                                      format: int32
                                      type: integer
                                  required:
                                  - preference
                                  - weight
                                  type: object
                                type: array
                              requiredDuringSchedulingIgnoredDuringExecution:
                                properties:
                                  nodeSelectorTerms:
                                    items:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchFields:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                      type: object
                                    type: array
                                required:
                                - nodeSelectorTerms
                                type: object
                            type: object
                          podAffinity:
                            properties:
                              preferredDuringSchedulingIgnoredDuringExecution:
                                items:
                                  properties:
                                    podAffinityTerm:
                                      properties:
                                        labelSelector:
                                          properties:
                                            matchExpressions:
                                              items:
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    items:
                                                      type: string
                                                    type: array
                                                required:
                                                - key
                                                - operator
                                                type: object
                                              type: array
                                            matchLabels:
                                              additionalProperties:
                                                type: string
                                              type: object
                                          type: object
                                        matchLabelKeys:
                                          items:
                                            type: string
                                          type: array
                                        mismatchLabelKeys:
                                          items:
                                            type: string
                                          type: array
                                        namespaceSelector:
                                          properties:
                                            matchExpressions:
                                              items:
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    items:
                                                      type: string
                                                    type: array
                                                required:
                                                - key
                                                - operator
                                                type: object
                                              type: array
                                            matchLabels:
                                              additionalProperties:
                                                type: string
                                              type: object
                                          type: object
                                        namespaces:
                                          items:
                                            type: string
                                          type: array
                                        topologyKey:
                                          type: string
                                      required:
                                      - topologyKey
                                      type: object
                                    weight:
                                      format: int32
                                      type: integer
                                  required:
                                  - podAffinityTerm
                                  - weight
                                  type: object
                                type: array
                              requiredDuringSchedulingIgnoredDuringExecution:
                                items:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                type: array
                            type: object
                          podAntiAffinity:
                            properties:
                              preferredDuringSchedulingIgnoredDuringExecution:
                                items:
                                  properties:
                                    podAffinityTerm:
                                      properties:
                                        labelSelector:
                                          properties:
                                            matchExpressions:
                                              items:
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    items:
                                                      type: string
                                                    type: array
                                                required:
                                                - key
                                                - operator
                                                type: object
                                              type: array
                                            matchLabels:
                                              additionalProperties:
                                                type: string
                                              type: object
                                          type: object
                                        matchLabelKeys:
                                          items:
                                            type: string
                                          type: array
                                        mismatchLabelKeys:
                                          items:
                                            type: string
                                          type: array
                                        namespaceSelector:
                                          properties:
                                            matchExpressions:
                                              items:
                                                properties:
                                                  key:
                                                    type: string
                                                  operator:
                                                    type: string
                                                  values:
                                                    items:
                                                      type: string
                                                    type: array
                                                required:
                                                - key
                                                - operator
                                                type: object
                                              type: array
                                            matchLabels:
                                              additionalProperties:
                                                type: string
                                              type: object
                                          type: object
                                        namespaces:
                                          items:
                                            type: string
                                          type: array
                                        topologyKey:
                                          type: string
                                      required:
                                      - topologyKey
                                      type: object
                                    weight:
                                      format: int32
                                      type: integer
                                  required:
                                  - podAffinityTerm
                                  - weight
                                  type: object
                                type: array
                              requiredDuringSchedulingIgnoredDuringExecution:
                                items:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                type: array
                            type: object
                        type: object
                      image:
                        description: The container image. The default is the one that the Helm chart names.
                        maxLength: 512
                        minLength: 1
                        nullable: true
                        type: string
                      imagePullSecrets:
                        description: >-
                          Names of pull Secrets in the realm's namespace, besides those that the Helm
                          chart names.
                        items:
                          type: string
                        maxItems: 16
                        type: array
                      nodeSelector:
                        additionalProperties:
                          type: string
                        description: Labels that a node must have.
                        type: object
                      priorityClassName:
                        description: The pods' PriorityClass.
                        nullable: true
                        type: string
                      resources:
                        description: The container's requests and limits. They replace the defaults as a whole.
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
                      tolerations:
                        description: Taints that the pods put up with.
                        items:
                          properties:
                            effect:
                              type: string
                            key:
                              type: string
                            operator:
                              type: string
                            tolerationSeconds:
                              format: int64
                              type: integer
                            value:
                              type: string
                          type: object
                        type: array
                      topologySpreadConstraints:
                        description: How the pods spread over zones or nodes.
                        items:
                          properties:
                            labelSelector:
                              properties:
                                matchExpressions:
                                  items:
                                    properties:
                                      key:
                                        type: string
                                      operator:
                                        type: string
                                      values:
                                        items:
                                          type: string
                                        type: array
                                    required:
                                    - key
                                    - operator
                                    type: object
                                  type: array
                                matchLabels:
                                  additionalProperties:
                                    type: string
                                  type: object
                              type: object
                            matchLabelKeys:
                              items:
                                type: string
                              type: array
                            maxSkew:
                              format: int32
                              type: integer
                            minDomains:
                              format: int32
                              type: integer
                            nodeAffinityPolicy:
                              type: string
                            nodeTaintsPolicy:
                              type: string
                            topologyKey:
                              type: string
                            whenUnsatisfiable:
                              type: string
                          required:
                          - maxSkew
                          - topologyKey
                          - whenUnsatisfiable
                          type: object
                        type: array
                    type: object
                  quota:
                    description: |-
                      The size of the database above which etcd refuses writes, from 10Mi to 8Gi. The default is half of a volume, and
                      at most 2Gi.
                    nullable: true
                    pattern: ^([1-9][0-9]{1,2}Mi|[1-7][0-9]{3}Mi|[1-8]Gi)$
                    type: string
                  storage:
                    description: Each member's volume. It can be changed only while no volume is bound.
                    nullable: true
                    properties:
                      className:
                        description: The StorageClass. The default is the cluster's.
                        maxLength: 253
                        nullable: true
                        type: string
                      size:
                        description: The size, such as 8Gi. The default is 4Gi.
                        nullable: true
                        pattern: ^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$
                        type: string
                    type: object
                type: object
                x-kubernetes-validations:
                - message: members, quota, pods and storage do not apply to an external etcd; remove them
                  rule: "!has(self.external) || !(has(self.members) || has(self.quota) || has(self.pods) || has(self.storage))"
              expose:
                description: The realm's Service, and an Ingress or HTTPRoute for it.
                nullable: true
                properties:
                  httpRoute:
                    description: Makes a Gateway API HTTPRoute for the host of the realm's URL.
                    nullable: true
                    properties:
                      parentRefs:
                        description: The Gateways that the route attaches to.
                        items:
                          properties:
                            name:
                              description: The Gateway's name.
                              type: string
                            namespace:
                              description: The Gateway's namespace. The default is the realm's.
                              nullable: true
                              type: string
                            sectionName:
                              description: One of the Gateway's listeners. The default is all that accept the route.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                        maxItems: 32
                        type: array
                        x-kubernetes-validations:
                        - message: "name at least one Gateway, as in [{name: public}]"
                          rule: size(self) > 0
                    required:
                    - parentRefs
                    type: object
                  ingress:
                    description: Makes an Ingress for the host of the realm's URL.
                    nullable: true
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: Annotations for the Ingress, such as cert-manager's.
                        type: object
                      className:
                        description: The IngressClass. The default is the cluster's.
                        nullable: true
                        type: string
                      tlsSecretName:
                        description: The Secret with the certificate that the ingress controller presents.
                        nullable: true
                        type: string
                    type: object
                  service:
                    description: The Service that has the realm's name. It exists in any case.
                    nullable: true
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: Annotations for the Service, such as a load balancer's settings.
                        type: object
                      type:
                        default: ClusterIP
                        description: >-
                          The Service's type. The default is ClusterIP. The others keep the client's
                          address.
                        enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                        type: string
                    type: object
                type: object
              identityCache:
                description: How filters' caches learn how long to keep each user's identity.
                nullable: true
                properties:
                  attributes:
                    description: >-
                      Users' attributes by which visits are grouped, after the time of day and the
                      address range. By default none.
                    items:
                      maxLength: 128
                      minLength: 1
                      type: string
                    maxItems: 3
                    type: array
                  maxPeriod:
                    description: The longest period that an entry starts with. The default is 8h.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('86400s')
                  minPeriod:
                    description: The shortest period that an entry starts with. The default is 1m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('86400s')
                  visitGap:
                    description: A user's visits that are less than this apart count as one. The default is 30m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 8h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('28800s')
                type: object
              identityStores:
                description: >-
                  Where users come from. A name typed without `store:` belongs to the first store
                  that has it.
                items:
                  properties:
                    builtIn:
                      description: >-
                        Users that the realm keeps itself, managed with `rollcall admin users`. `{}` is
                        enough.
                      nullable: true
                      properties:
                        firstAdmin:
                          description: |-
                            Makes a user who can then add the others. Each pair of username and hash is applied once, so a new hash also
                            lets a locked-out admin back in. Remove this after the first login.
                          nullable: true
                          properties:
                            groups:
                              description: Groups that the user joins.
                              items:
                                maxLength: 256
                                minLength: 1
                                type: string
                              maxItems: 16
                              type: array
                            passwordHashSecretRef:
                              description: What `rollcall admin hash-password` prints.
                              properties:
                                key:
                                  description: One of its keys.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: A Secret in the realm's namespace.
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            username:
                              description: With `groups`, it must match spec.admins.
                              maxLength: 256
                              minLength: 1
                              type: string
                          required:
                          - passwordHashSecretRef
                          - username
                          type: object
                      type: object
                    file:
                      description: Users from a file in a Secret.
                      nullable: true
                      properties:
                        encoding:
                          description: >-
                            The file's encoding when it is not Unicode, such as windows-1252 for Excel's
                            plain CSV in western Europe.
                          maxLength: 32
                          nullable: true
                          type: string
                        groupsSecretRef:
                          description: "Groups for an htpasswd file, in Apache's format: lines such as `staff: alice bob`."
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        secretRef:
                          description: "The users file. The key's extension gives the format: .yaml, .json, .csv, .xml or .htpasswd."
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                      required:
                      - secretRef
                      type: object
                    ldap:
                      description: Users from an LDAP directory or Active Directory.
                      nullable: true
                      properties:
                        activeDirectory:
                          description: >-
                            Uses Active Directory's attributes, and honours its disabled and expired
                            accounts and primary groups.
                          type: boolean
                        bindDn:
                          description: >-
                            The account that searches for users and groups. Without it, searches are
                            anonymous.
                          maxLength: 1024
                          minLength: 1
                          nullable: true
                          type: string
                        bindPasswordSecretRef:
                          description: That account's password.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        caSecretRef:
                          description: >-
                            The CAs of the servers' certificates, in PEM or DER. The default is the
                            system's.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        groups:
                          description: Where groups are. Without it, users have no groups.
                          nullable: true
                          properties:
                            baseDn:
                              description: Groups are anywhere beneath this entry.
                              maxLength: 1024
                              minLength: 1
                              type: string
                            filter:
                              description: >-
                                Which entries are groups. The default is groupOfNames, groupOfUniqueNames and
                                posixGroup, or group.
                              maxLength: 4096
                              nullable: true
                              type: string
                            memberAttributes:
                              description: |-
                                Where a group lists its members: memberUid by username, any other by DN. The default is member, uniqueMember
                                and memberUid, or for Active Directory member alone.
                              items:
                                maxLength: 128
                                type: string
                              maxItems: 8
                              type: array
                            nameAttribute:
                              description: The name that rules and apps see. The default is cn, or sAMAccountName.
                              maxLength: 128
                              nullable: true
                              type: string
                            nested:
                              description: >-
                                Counts the groups of a user's groups too. The default is true for Active
                                Directory alone.
                              nullable: true
                              type: boolean
                          required:
                          - baseDn
                          type: object
                        insecurePlaintext:
                          description: Speaks to ldap:// URLs without StartTLS. Passwords then travel unencrypted.
                          type: boolean
                        referralUrls:
                          description: >-
                            Referrals to these servers are followed, with the same account. All others are
                            skipped.
                          items:
                            maxLength: 300
                            type: string
                          maxItems: 8
                          type: array
                        timing:
                          description: Time limits, and how often signed-on users are read again.
                          nullable: true
                          properties:
                            outageGrace:
                              description: >-
                                How long sign-ons last once their users cannot be read again. The default is
                                15m.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 168h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('604800s')
                            rereadInterval:
                              description: How often each signed-on user is read again. The default is 1m.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('86400s')
                            timeout:
                              description: >-
                                How long one of the store's servers may take over one request. The default is
                                5s.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 1h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('3600s')
                          type: object
                        urls:
                          description: "Replicas of one directory, tried in turn: ldaps://host, or ldap://host, which uses StartTLS."
                          items:
                            maxLength: 300
                            type: string
                          maxItems: 8
                          minItems: 1
                          type: array
                        users:
                          description: Where users are, and what their attributes mean.
                          properties:
                            attributes:
                              additionalProperties:
                                type: string
                              description: "Further attributes, each with its name in the directory, such as {department: departmentNumber}."
                              type: object
                            baseDn:
                              description: Users are anywhere beneath this entry.
                              maxLength: 1024
                              minLength: 1
                              type: string
                            disabledFilter:
                              description: >-
                                Which users are disabled. The default matches those whom an admin locked in
                                OpenLDAP or 389 Directory Server.
                              maxLength: 4096
                              nullable: true
                              type: string
                            emailAttribute:
                              description: The default is mail.
                              maxLength: 128
                              nullable: true
                              type: string
                            filter:
                              description: >-
                                Which entries are users. The default is (objectClass=person), and leaves out
                                Active Directory's computers.
                              maxLength: 4096
                              nullable: true
                              type: string
                            idAttribute:
                              description: >-
                                What outlasts a rename and is never used again. The default is entryUUID, or
                                objectGUID.
                              maxLength: 128
                              nullable: true
                              type: string
                            loginAttributes:
                              description: >-
                                What users may type besides their username, such as mail. For Active Directory
                                the default is userPrincipalName.
                              items:
                                maxLength: 128
                                type: string
                              maxItems: 8
                              nullable: true
                              type: array
                            nameAttribute:
                              description: The full name. The default is displayName, or else cn.
                              maxLength: 128
                              nullable: true
                              type: string
                            usernameAttribute:
                              description: The name that rules and apps see. The default is uid, or sAMAccountName.
                              maxLength: 128
                              nullable: true
                              type: string
                          required:
                          - baseDn
                          type: object
                      required:
                      - urls
                      - users
                      type: object
                    name:
                      description: Part of each user's stable id, so renaming a store ends its users' sign-ons.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    oidc:
                      description: Users who log in at an upstream OpenID Connect provider.
                      nullable: true
                      properties:
                        caSecretRef:
                          description: CA certificates in PEM, trusted for the provider in place of the system's.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        claims:
                          description: Which claims describe the user.
                          nullable: true
                          properties:
                            attributes:
                              additionalProperties:
                                type: string
                              description: From the name of an attribute to its claim.
                              maxProperties: 32
                              type: object
                            email:
                              description: The default is email.
                              maxLength: 256
                              nullable: true
                              type: string
                            groups:
                              description: The default is groups.
                              maxLength: 256
                              nullable: true
                              type: string
                            name:
                              description: The default is name.
                              maxLength: 256
                              nullable: true
                              type: string
                            username:
                              description: The default is preferred_username, and email for Google.
                              maxLength: 256
                              minLength: 1
                              nullable: true
                              type: string
                          type: object
                        clientId:
                          description: >-
                            The realm's id at the provider. Its redirect URI is /upstream/STORE/callback on
                            the realm's URL.
                          maxLength: 256
                          minLength: 1
                          type: string
                        clientSecretRef:
                          description: Leave it out for a public client.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        displayName:
                          description: The name on the login button. The default is the preset's, or else the store's.
                          maxLength: 100
                          minLength: 1
                          nullable: true
                          type: string
                        issuer:
                          description: >-
                            Exactly as in the provider's discovery document. Only the Google preset has a
                            default.
                          maxLength: 300
                          minLength: 1
                          nullable: true
                          type: string
                        parameters:
                          additionalProperties:
                            type: string
                          description: >-
                            Further parameters of the authorization request. An empty value removes one of
                            the preset's.
                          maxProperties: 16
                          type: object
                        preset:
                          description: Sets the defaults that this provider needs.
                          enum:
                          - Google
                          - EntraID
                          - Okta
                          - null
                          nullable: true
                          type: string
                        refreshInterval:
                          description: >-
                            How often signed-on users are read again, where the provider gave a refresh
                            token. The default is 5m.
                          maxLength: 32
                          nullable: true
                          type: string
                        requiredClaims:
                          additionalProperties:
                            items:
                              type: string
                            type: array
                          description: "Admits only users for whom each of these claims holds one of its values, as in {hd: [example.com]}."
                          maxProperties: 16
                          nullable: true
                          type: object
                        scopes:
                          description: >-
                            Asked for along with openid. The default is profile and email, and what the
                            preset adds.
                          items:
                            maxLength: 256
                            minLength: 1
                            type: string
                          maxItems: 32
                          nullable: true
                          type: array
                        trustEmail:
                          description: >-
                            Believes an email address that comes without email_verified. The default is
                            false, and true for Okta.
                          nullable: true
                          type: boolean
                        userInfo:
                          description: >-
                            Also reads claims from the UserInfo endpoint. The default is true, and false
                            for Google and Entra ID.
                          nullable: true
                          type: boolean
                      required:
                      - clientId
                      type: object
                    primary:
                      description: >-
                        This store's users and groups keep their bare names; the others' are
                        `store:name`. By default the first store.
                      type: boolean
                    sql:
                      description: Users from a database.
                      nullable: true
                      properties:
                        caSecretRef:
                          description: >-
                            CAs to trust for the server's certificate, in PEM or DER, besides the public
                            ones.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        insecurePlaintext:
                          description: Connects without TLS. Password hashes then travel unencrypted.
                          type: boolean
                        odbcSecretRef:
                          description: >-
                            An ODBC connection string, in place of the four fields above. It needs a build
                            with the odbc feature.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        passwordSecretRef:
                          description: The password of the URL's user.
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        queries:
                          description: "Each takes one parameter: $1 for PostgreSQL, and otherwise ?."
                          properties:
                            groups:
                              description: >-
                                Gives a row for each group of the user with an id, with its name as the only
                                column.
                              maxLength: 8192
                              minLength: 1
                              nullable: true
                              type: string
                            userById:
                              description: Finds a user by id, with the same columns.
                              maxLength: 8192
                              minLength: 1
                              type: string
                            userByName:
                              description: |-
                                Finds a user by the name that was typed, in lower case. The columns are id and username, and if wanted
                                password_hash, name, email, disabled and any number of attribute_NAME.
                              maxLength: 8192
                              minLength: 1
                              type: string
                          required:
                          - userById
                          - userByName
                          type: object
                        timing:
                          description: Time limits, and how often signed-on users are read again.
                          nullable: true
                          properties:
                            outageGrace:
                              description: >-
                                How long sign-ons last once their users cannot be read again. The default is
                                15m.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 168h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('604800s')
                            rereadInterval:
                              description: How often each signed-on user is read again. The default is 1m.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('86400s')
                            timeout:
                              description: >-
                                How long one of the store's servers may take over one request. The default is
                                5s.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 1s to 1h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                                  && duration(self) <= duration('3600s')
                          type: object
                        url:
                          description: >-
                            postgres://user@host:5432/database, or mysql://user@host:3306/database for
                            MySQL and MariaDB.
                          maxLength: 512
                          nullable: true
                          type: string
                      required:
                      - queries
                      type: object
                  required:
                  - name
                  type: object
                maxItems: 16
                type: array
                x-kubernetes-validations:
                - message: "nobody could sign on; add a store, such as {name: staff, file: {secretRef: ...}}"
                  rule: size(self) > 0
                - message: two stores have the same name; rename one
                  rule: self.all(a, self.exists_one(b, a.name == b.name))
                - message: only one store can be primary; remove primary from the others
                  rule: size(self.filter(s, has(s.primary) && s.primary)) <= 1
              insecureAllowHttp:
                description: >-
                  Accepts an http:// URL on a host other than localhost. Passwords and cookies
                  then travel unencrypted.
                type: boolean
              methods:
                description: >-
                  How users log in, in the order in which the login page offers it. The default
                  is password, totp and passkey.
                items:
                  properties:
                    address:
                      description: Logs every browser at certain addresses in as a certain user, for kiosks.
                      nullable: true
                      properties:
                        users:
                          description: Who is at which addresses. Of ranges that overlap, the narrowest counts.
                          items:
                            properties:
                              ranges:
                                description: Addresses or ranges, such as 192.0.2.16/28. Every browser there is this user.
                                items:
                                  maxLength: 64
                                  type: string
                                maxItems: 64
                                minItems: 1
                                type: array
                              user:
                                description: A username. Outside the primary store it is written `store:name`.
                                maxLength: 320
                                minLength: 1
                                type: string
                            required:
                            - ranges
                            - user
                            type: object
                          maxItems: 256
                          minItems: 1
                          type: array
                      required:
                      - users
                      type: object
                    certificate:
                      description: >-
                        A browser's TLS client certificate, as userCertificates accepts it. It needs
                        spec.tls. `{}` switches it on.
                      nullable: true
                      type: object
                    passkey:
                      description: Passkeys, by themselves or as a second factor. `{}` switches it on.
                      nullable: true
                      type: object
                    password:
                      description: A form for a username and a password. `{}` switches it on.
                      nullable: true
                      type: object
                    stores:
                      description: The identity stores whose users may use it. The default is all.
                      items:
                        maxLength: 63
                        type: string
                      maxItems: 16
                      type: array
                    totp:
                      description: >-
                        Codes from an authenticator app, with recovery codes, as a second factor. `{}`
                        switches it on.
                      nullable: true
                      type: object
                    upstream:
                      description: A button for the provider of each `oidc` store. `{}` switches it on.
                      nullable: true
                      type: object
                  type: object
                  x-kubernetes-validations:
                  - message: "give each entry exactly one of password, certificate, address, totp, passkey, upstream, as in `- password: {}`"
                    rule: "(has(self.password) ? 1 : 0) + (has(self.certificate) ? 1 : 0) + (has(self.address) ? 1 : 0) + (has(self.totp) ? 1 : 0) + (has(self.passkey) ? 1 : 0) + (has(self.upstream) ? 1 : 0) == 1"
                maxItems: 16
                nullable: true
                type: array
              personalTokens:
                description: The tokens that users make for their scripts.
                nullable: true
                properties:
                  enabled:
                    description: With false, no token can be made, and none works. The default is true.
                    nullable: true
                    type: boolean
                  maxLifetime:
                    description: >-
                      The longest life of a token. Lowering it cuts short those that exist. The
                      default is 2160h, 90 days.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 87600h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('315360000s')
                type: object
              pki:
                description: How long the realm's keys and certificates last, and who makes its CA.
                nullable: true
                properties:
                  authorityLifetime:
                    description: >-
                      Of the CA of servers and filters, which is replaced after two thirds of it. The
                      default is 8760h, a year.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        write a duration from 60s to 175200h in whole h, m, s or ms, such as 90s or
                        1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('630720000s')
                  authoritySecretName:
                    description: |-
                      A Secret in the realm's namespace with a CA in tls.crt and tls.key, as cert-manager writes them, to use in place
                      of the realm's own. It must sign nothing else.
                    maxLength: 253
                    nullable: true
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                  certificateLifetime:
                    description: Of the certificates of servers and filters. The default is 24h.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 60s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('31536000s')
                  etcdAuthorityLifetime:
                    description: >-
                      Of etcd's CA. Replacing it restarts each member twice. The default is 43800h,
                      five years.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        write a duration from 60s to 175200h in whole h, m, s or ms, such as 90s or
                        1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('630720000s')
                  etcdCertificateLifetime:
                    description: >-
                      Of the certificates of etcd's members and clients. The default is 2160h, 90
                      days.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 60s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('31536000s')
                  keyLifetime:
                    description: >-
                      How long a signing key and a sealing key are used. The default is 2160h, 90
                      days.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        write a duration from 60s to 175200h in whole h, m, s or ms, such as 90s or
                        1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('60s')
                        && duration(self) <= duration('630720000s')
                type: object
              proxyProtocol:
                description: Expects a PROXY protocol header on connections from trusted proxies.
                type: boolean
              replicas:
                description: The number of servers. The default is 3.
                maximum: 32.0
                minimum: 1.0
                nullable: true
                type: integer
              require:
                description: What every sign-on must have proved, whichever app it is for.
                nullable: true
                properties:
                  methods:
                    description: |-
                      Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
                      delegation.
                    items:
                      maxLength: 32
                      type: string
                    maxItems: 9
                    minItems: 1
                    type: array
                required:
                - methods
                type: object
              servers:
                description: The servers' image, resources and scheduling.
                nullable: true
                properties:
                  affinity:
                    description: Replaces the default, which prefers a different node for each pod.
                    nullable: true
                    properties:
                      nodeAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                preference:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - preference
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            properties:
                              nodeSelectorTerms:
                                items:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                type: array
                            required:
                            - nodeSelectorTerms
                            type: object
                        type: object
                      podAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                podAffinityTerm:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                labelSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                namespaces:
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                      podAntiAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                podAffinityTerm:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                labelSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                namespaces:
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                    type: object
                  image:
                    description: The container image. The default is the one that the Helm chart names.
                    maxLength: 512
                    minLength: 1
                    nullable: true
                    type: string
                  imagePullSecrets:
                    description: >-
                      Names of pull Secrets in the realm's namespace, besides those that the Helm
                      chart names.
                    items:
                      type: string
                    maxItems: 16
                    type: array
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: Labels that a node must have.
                    type: object
                  priorityClassName:
                    description: The pods' PriorityClass.
                    nullable: true
                    type: string
                  resources:
                    description: The container's requests and limits. They replace the defaults as a whole.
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
                  tolerations:
                    description: Taints that the pods put up with.
                    items:
                      properties:
                        effect:
                          type: string
                        key:
                          type: string
                        operator:
                          type: string
                        tolerationSeconds:
                          format: int64
                          type: integer
                        value:
                          type: string
                      type: object
                    type: array
                  topologySpreadConstraints:
                    description: How the pods spread over zones or nodes.
                    items:
                      properties:
                        labelSelector:
                          properties:
                            matchExpressions:
                              items:
                                properties:
                                  key:
                                    type: string
                                  operator:
                                    type: string
                                  values:
                                    items:
                                      type: string
                                    type: array
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                            matchLabels:
                              additionalProperties:
                                type: string
                              type: object
                          type: object
                        matchLabelKeys:
                          items:
                            type: string
                          type: array
                        maxSkew:
                          format: int32
                          type: integer
                        minDomains:
                          format: int32
                          type: integer
                        nodeAffinityPolicy:
                          type: string
                        nodeTaintsPolicy:
                          type: string
                        topologyKey:
                          type: string
                        whenUnsatisfiable:
                          type: string
                      required:
                      - maxSkew
                      - topologyKey
                      - whenUnsatisfiable
                      type: object
                    type: array
                type: object
              sessions:
                description: How long sign-ons last.
                nullable: true
                properties:
                  browserIdleTimeout:
                    description: >-
                      A browser's sign-on ends after this long with no request to any app. The
                      default is 8h.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('31536000s')
                  checkInInterval:
                    description: How often the rollcall client checks in. The default is 30s.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 1s to 1h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                        && duration(self) <= duration('3600s')
                  checkInTimeout:
                    description: A client's sign-on ends this long after its last check-in. The default is 90s.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 2s to 24h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                        && duration(self) <= duration('86400s')
                  maxAge:
                    description: >-
                      Every sign-on ends at this age, however active. The default is 168h; Never
                      switches it off.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m,
                        or Never
                      rule: >-
                        self == 'Never' || (self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self)
                        >= duration('2s') && duration(self) <= duration('31536000s'))
                type: object
                x-kubernetes-validations:
                - message: >-
                    checkInTimeout (default 90s) must be longer than checkInInterval (default 30s),
                    or every sign-on would end; make it about three times as long
                  rule: "(has(self.checkInTimeout) && !self.checkInTimeout.matches('^([0-9]+(h|ms|m|s))+$')) || (has(self.checkInInterval) && !self.checkInInterval.matches('^([0-9]+(h|ms|m|s))+$')) || duration(has(self.checkInTimeout) ? self.checkInTimeout : '90s') > duration(has(self.checkInInterval) ? self.checkInInterval : '30s')"
              timeZone:
                description: >-
                  Where the realm's days and hours are reckoned, by IANA name, such as
                  Europe/Berlin. The default is UTC.
                maxLength: 64
                nullable: true
                type: string
              tls:
                description: >-
                  Has the servers terminate TLS themselves. Without it they speak plain HTTP to a
                  proxy that does.
                nullable: true
                properties:
                  secretName:
                    description: >-
                      A Secret in the realm's namespace with tls.crt and tls.key, as cert-manager
                      writes them.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                required:
                - secretName
                type: object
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
              url:
                description: Where browsers and clients reach the realm, such as https://sso.example.com.
                maxLength: 300
                type: string
                x-kubernetes-validations:
                - message: >-
                    write a scheme, a host and at most a port, with no path, such as
                    https://sso.example.com
                  rule: self.matches('^(https?)://[^/?#@* ]+/?$')
              userCertificates:
                description: Lets users sign on with an X.509 key.
                nullable: true
                properties:
                  issue:
                    description: >-
                      Has the realm issue user certificates from a CA of its own, and accept them.
                      `{}` switches it on.
                    nullable: true
                    properties:
                      maxLifetime:
                        description: The longest life of an issued certificate. The default is 8760h, a year.
                        maxLength: 32
                        nullable: true
                        type: string
                        x-kubernetes-validations:
                        - message: write a duration from 2s to 87600h in whole h, m, s or ms, such as 90s or 1h30m
                          rule: >-
                            self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                            && duration(self) <= duration('315360000s')
                    type: object
                  trust:
                    description: The organisation's own certificate authorities.
                    items:
                      properties:
                        crlSecretRef:
                          description: "Revocation lists signed by those CAs: any number in PEM, or one in DER."
                          nullable: true
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        secretRef:
                          description: "CA certificates: any number in PEM, or one in DER."
                          properties:
                            key:
                              description: One of its keys.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: A Secret in the realm's namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        store:
                          description: >-
                            The store in which the certificate's user is looked up. The default is the
                            primary store.
                          maxLength: 63
                          nullable: true
                          type: string
                        stripDomain:
                          description: >-
                            With example.com, alice@example.com is the user alice, and a name in any other
                            domain is refused.
                          maxLength: 253
                          minLength: 1
                          nullable: true
                          type: string
                        usernameFrom:
                          default: CommonName
                          description: The part of the certificate that holds the username.
                          enum:
                          - CommonName
                          - Email
                          - UserPrincipalName
                          type: string
                      required:
                      - secretRef
                      type: object
                    maxItems: 16
                    type: array
                type: object
            required:
            - identityStores
            - url
            type: object
            x-kubernetes-validations:
            - fieldPath: .url
              message: >-
                plain http:// would expose passwords and cookies; use https://, or set
                spec.insecureAllowHttp to true
              rule: "!self.url.startsWith('http://') || self.url.matches('^http://(([^:/]+[.])?localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?/?$') || (has(self.insecureAllowHttp) && self.insecureAllowHttp)"
            - fieldPath: .proxyProtocol
              message: >-
                a PROXY header is believed only from a trusted proxy; list the proxy's
                addresses in trustedProxies
              rule: "!has(self.proxyProtocol) || !self.proxyProtocol || (has(self.trustedProxies) && size(self.trustedProxies) > 0)"
            - message: spec.tls needs an https:// URL; change spec.url, or remove spec.tls
              rule: "!has(self.tls) || self.url.startsWith('https://')"
            - message: >-
                a realm cannot move to another etcd or prefix; back it up, create it anew, and
                restore it
              rule: "(has(self.etcd) && has(self.etcd.external) ? (has(self.etcd.external.prefix) ? self.etcd.external.prefix : '/rollcall') : '') == (has(oldSelf.etcd) && has(oldSelf.etcd.external) ? (has(oldSelf.etcd.external.prefix) ? oldSelf.etcd.external.prefix : '/rollcall') : '')"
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
              expiries:
                description: >-
                  The certificates and keys that the operator keeps. Servers and filters renew
                  their own.
                items:
                  properties:
                    expires:
                      description: When the certificate in use ends. A bare key has no end.
                      format: date-time
                      nullable: true
                      type: string
                    name:
                      type: string
                    renews:
                      description: When the operator begins to replace it. Absent for a CA that you renew yourself.
                      format: date-time
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                type: array
              observedGeneration:
                description: The generation of the spec that the conditions describe.
                format: int64
                nullable: true
                type: integer
              rotations:
                description: Where each rotation stands.
                items:
                  properties:
                    name:
                      description: >-
                        realm, for its CA, signing key and sealing key; etcd, for etcd's CA; or saml,
                        for the SAML signing key.
                      type: string
                    request:
                      description: The last value of the annotation for which a rotation was begun.
                      nullable: true
                      type: string
                    since:
                      description: When this stage began.
                      format: date-time
                      type: string
                    stage:
                      description: >-
                        Steady; Trusting, while the next keys are trusted and not yet used; or
                        Switched, while the old are still trusted.
                      type: string
                    waitingFor:
                      description: Who has yet to load what this stage gave out, or the approval that is missing.
                      nullable: true
                      type: string
                  required:
                  - name
                  - since
                  - stage
                  type: object
                type: array
            type: object
        required:
        - spec
        title: SsoRealm
        type: object
        x-kubernetes-validations:
        - message: >-
            a realm's Services are named after it; use at most 40 lower-case letters,
            digits and hyphens, starting with a letter
          rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')
    served: true
    storage: true
    subresources:
      status: {}
