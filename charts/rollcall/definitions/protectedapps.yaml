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
                    description: >-
                      Cedar policies, which only narrow the above. No forbid may match, and if there
                      are permits, one of them must.
                    maxLength: 16384
                    nullable: true
                    type: string
                  dryRun:
                    description: >-
                      Settings on trial. What they would deny is recorded as audit events of type
                      dry-run, and passes.
                    nullable: true
                    properties:
                      cedar:
                        description: As access.cedar.
                        maxLength: 16384
                        nullable: true
                        type: string
                      groups:
                        description: As access.groups.
                        items:
                          maxLength: 320
                          minLength: 1
                          type: string
                        maxItems: 1000
                        nullable: true
                        type: array
                      require:
                        description: As access.require.
                        nullable: true
                        properties:
                          maxAge:
                            description: How lately it must have been proved. By default at any time during the sign-on.
                            maxLength: 32
                            nullable: true
                            type: string
                            x-kubernetes-validations:
                            - message: write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                              rule: >-
                                self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                                && duration(self) <= duration('31536000s')
                          methods:
                            description: |-
                              Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
                              delegation.
                              The default is password, passkey, certificate and upstream.
                            items:
                              maxLength: 32
                              type: string
                            maxItems: 9
                            minItems: 1
                            nullable: true
                            type: array
                        type: object
                        x-kubernetes-validations:
                        - message: this requires nothing; list methods, such as [totp, passkey], or set maxAge
                          rule: has(self.methods) || has(self.maxAge)
                      rules:
                        description: As access.rules.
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
                              nullable: true
                              type: array
                            methods:
                              description: >-
                                The HTTP methods that the rule covers, such as POST. GET includes HEAD. The
                                default is all.
                              items:
                                maxLength: 16
                                minLength: 1
                                type: string
                              maxItems: 32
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
                            require:
                              description: >-
                                What users must have proved for these paths. A rule with this and no users or
                                groups lets all who meet it pass.
                              nullable: true
                              properties:
                                maxAge:
                                  description: How lately it must have been proved. By default at any time during the sign-on.
                                  maxLength: 32
                                  nullable: true
                                  type: string
                                  x-kubernetes-validations:
                                  - message: write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                                    rule: >-
                                      self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                                      && duration(self) <= duration('31536000s')
                                methods:
                                  description: |-
                                    Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
                                    delegation.
                                    The default is password, passkey, certificate and upstream.
                                  items:
                                    maxLength: 32
                                    type: string
                                  maxItems: 9
                                  minItems: 1
                                  nullable: true
                                  type: array
                              type: object
                              x-kubernetes-validations:
                              - message: this requires nothing; list methods, such as [totp, passkey], or set maxAge
                                rule: has(self.methods) || has(self.maxAge)
                            serviceAccounts:
                              description: Those of the app's service accounts that pass.
                              items:
                                maxLength: 320
                                minLength: 1
                                type: string
                              maxItems: 256
                              type: array
                            users:
                              description: Usernames that pass.
                              items:
                                maxLength: 320
                                minLength: 1
                                type: string
                              maxItems: 1000
                              nullable: true
                              type: array
                          required:
                          - paths
                          type: object
                        maxItems: 64
                        type: array
                      users:
                        description: As access.users. With neither users nor groups here, the app's own lists hold.
                        items:
                          maxLength: 320
                          minLength: 1
                          type: string
                        maxItems: 1000
                        nullable: true
                        type: array
                    type: object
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
                  require:
                    description: >-
                      What users must have proved to enter the app, by any way in. They are asked for
                      what is missing.
                    nullable: true
                    properties:
                      maxAge:
                        description: How lately it must have been proved. By default at any time during the sign-on.
                        maxLength: 32
                        nullable: true
                        type: string
                        x-kubernetes-validations:
                        - message: write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                          rule: >-
                            self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                            && duration(self) <= duration('31536000s')
                      methods:
                        description: |-
                          Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
                          delegation.
                          The default is password, passkey, certificate and upstream.
                        items:
                          maxLength: 32
                          type: string
                        maxItems: 9
                        minItems: 1
                        nullable: true
                        type: array
                    type: object
                    x-kubernetes-validations:
                    - message: this requires nothing; list methods, such as [totp, passkey], or set maxAge
                      rule: has(self.methods) || has(self.maxAge)
                  rules:
                    description: >-
                      Each rule narrows who may reach some paths. A request must pass every rule that
                      covers its path and method.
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
                          nullable: true
                          type: array
                        methods:
                          description: >-
                            The HTTP methods that the rule covers, such as POST. GET includes HEAD. The
                            default is all.
                          items:
                            maxLength: 16
                            minLength: 1
                            type: string
                          maxItems: 32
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
                        require:
                          description: >-
                            What users must have proved for these paths. A rule with this and no users or
                            groups lets all who meet it pass.
                          nullable: true
                          properties:
                            maxAge:
                              description: How lately it must have been proved. By default at any time during the sign-on.
                              maxLength: 32
                              nullable: true
                              type: string
                              x-kubernetes-validations:
                              - message: write a duration from 2s to 8760h in whole h, m, s or ms, such as 90s or 1h30m
                                rule: >-
                                  self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('2s')
                                  && duration(self) <= duration('31536000s')
                            methods:
                              description: |-
                                Any one of these will do: password, totp, passkey, certificate, upstream, address, token, service-account or
                                delegation.
                                The default is password, passkey, certificate and upstream.
                              items:
                                maxLength: 32
                                type: string
                              maxItems: 9
                              minItems: 1
                              nullable: true
                              type: array
                          type: object
                          x-kubernetes-validations:
                          - message: this requires nothing; list methods, such as [totp, passkey], or set maxAge
                            rule: has(self.methods) || has(self.maxAge)
                        serviceAccounts:
                          description: Those of the app's service accounts that pass.
                          items:
                            maxLength: 320
                            minLength: 1
                            type: string
                          maxItems: 256
                          type: array
                        users:
                          description: Usernames that pass.
                          items:
                            maxLength: 320
                            minLength: 1
                            type: string
                          maxItems: 1000
                          nullable: true
                          type: array
                      required:
                      - paths
                      type: object
                    maxItems: 64
                    type: array
                  serviceAccounts:
                    description: |-
                      Service accounts whose pods may call the app, as namespace/name or as a name of its own namespace. Their token
                      needs the audience rollcall.dev/app/NAMESPACE/NAME of this app. anyUser does not include them.
                    items:
                      maxLength: 320
                      minLength: 1
                      type: string
                    maxItems: 256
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
              accounts:
                description: >-
                  Users' names and roles in this app, which its filter, cas, oidc and saml all
                  release.
                nullable: true
                properties:
                  roles:
                    description: "The app's own roles, and who has each. A role lets nobody in: access does that."
                    items:
                      properties:
                        anyUser:
                          description: Gives it to everyone who may use the app.
                          type: boolean
                        groups:
                          description: Gives it to the members of these groups.
                          items:
                            maxLength: 320
                            minLength: 1
                            type: string
                          maxItems: 1000
                          type: array
                        name:
                          description: As the app spells it.
                          maxLength: 64
                          minLength: 1
                          type: string
                        users:
                          description: Gives it to these users, by their names in the realm.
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
                    type: array
                  usernameFrom:
                    description: |-
                      What names the account of a user who is linked to none: username, email, subject, or an attribute in the
                      user's store. The default is username.
                    maxLength: 128
                    minLength: 1
                    nullable: true
                    type: string
                type: object
              backChannel:
                description: How the realm's servers reach the app, for cas, oidc, saml and provisioning.
                nullable: true
                properties:
                  certificateAuthority:
                    description: >-
                      The PEM certificates of the CAs behind the app's HTTPS. The default is the
                      public CAs.
                    maxLength: 32768
                    nullable: true
                    type: string
                  replicas:
                    description: |-
                      Where logout notices go in place of the app's URL, such as http://wiki-pods.docs.svc:8080. Every address of
                      each name is called, so a headless Service reaches every replica.
                    items:
                      maxLength: 300
                      type: string
                    maxItems: 16
                    type: array
                type: object
              cas:
                description: Makes the app a CAS service.
                nullable: true
                properties:
                  allowedProxies:
                    description: >-
                      The apps that may call this one as the user, as name or namespace/name. Each
                      app of a chain must be listed.
                    items:
                      maxLength: 127
                      minLength: 1
                      type: string
                    maxItems: 64
                    type: array
                  attributeNames:
                    additionalProperties:
                      type: string
                    description: "The app's names for attributes, such as {groups: memberOf, email: mail}."
                    maxProperties: 64
                    type: object
                  logoutUrl:
                    description: >-
                      Where a logoutRequest is posted. The default is the service that the ticket was
                      for.
                    maxLength: 2000
                    nullable: true
                    type: string
                  proxyCallbacks:
                    description: >-
                      The https URLs that the app may give as its pgtUrl, with any query. The default
                      is any beneath spec.url.
                    items:
                      maxLength: 512
                      type: string
                    maxItems: 16
                    type: array
                  proxyOnly:
                    description: >-
                      Admits users by proxy tickets alone, so that they cannot reach the app except
                      through its front ends.
                    type: boolean
                  singleLogout:
                    description: >-
                      Whether the app is sent a logoutRequest for each ticket that it validated. The
                      default is true.
                    nullable: true
                    type: boolean
                type: object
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
                    description: |-
                      Also gives the app a signed identity token in X-Rollcall-Assertion, as a JWT or a SAML assertion in base64. Its
                      audience is the app's URL, and spec.release says what is in it.
                    enum:
                    - JWT
                    - SAML
                    - null
                    nullable: true
                    type: string
                  assertionLifetime:
                    description: >-
                      How long an identity token is valid. The app gets it with at least a fifth of
                      that left. The default is 15m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 10s to 1h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('10s')
                        && duration(self) <= duration('3600s')
                  basicAuth:
                    description: >-
                      Takes users' passwords by HTTP Basic, unless they need a second factor. The
                      filter then sees those passwords.
                    type: boolean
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
                      maxAssertionBytes:
                        description: The longest identity token that the app accepts. The default is 8000.
                        maximum: 32768.0
                        minimum: 4096.0
                        nullable: true
                        type: integer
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
                      roles:
                        description: >-
                          Carries the user's roles in this app, separated by commas. The default is
                          X-Rollcall-Roles.
                        nullable: true
                        type: string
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
                  login:
                    description: "For an app with a login of its own: the realm keeps each user's account, and logs them in with it."
                    nullable: true
                    properties:
                      adminsOnly:
                        description: >-
                          Only administrators may enter and change accounts. By default users may enter
                          their own.
                        type: boolean
                      confirmRejections:
                        description: |-
                          For Basic and Header, if the app also answers 401 to users who merely lack a permission: a password then counts
                          as rejected only once it has failed at `path` too.
                        type: boolean
                      extraFields:
                        additionalProperties:
                          type: string
                        description: >-
                          Values for up to 32 other inputs, such as a domain. The rest are sent as the
                          page has them.
                        type: object
                      logoutPath:
                        description: >-
                          The app's own logout, which then leads to Rollcall's. Otherwise the user would
                          be logged in again at once.
                        maxLength: 512
                        minLength: 1
                        nullable: true
                        type: string
                      mode:
                        description: |-
                          Basic and Header add the user's account to each request. With Form the filter fills in the app's login page, and
                          with Autofill a script in the browser does. Native is for `rollcall exec`. With Autofill and Native, users can
                          learn their passwords.
                        enum:
                        - Basic
                        - Header
                        - Form
                        - Autofill
                        - Native
                        type: string
                      passwordField:
                        description: >-
                          The name of its input for the password, or with Autofill its id. The default is
                          password.
                        maxLength: 200
                        minLength: 1
                        nullable: true
                        type: string
                      passwordHeader:
                        description: "For Header: the header that carries the password."
                        maxLength: 100
                        minLength: 1
                        nullable: true
                        type: string
                      path:
                        description: |-
                          For Form and Autofill: the login page, such as /admin/login/. For Basic and Header: a page that needs the login,
                          where a password is tried before it is used. There the default is /.
                        maxLength: 512
                        minLength: 1
                        nullable: true
                        type: string
                      readableCookies:
                        description: >-
                          Cookies that the app's scripts read or write, such as csrftoken. All others are
                          sealed to the sign-on.
                        items:
                          maxLength: 200
                          minLength: 1
                          type: string
                        maxItems: 64
                        type: array
                      rejectedText:
                        description: >-
                          Text by which the app says that a password is wrong, if it neither shows the
                          form again nor answers 401 or 403.
                        maxLength: 200
                        minLength: 1
                        nullable: true
                        type: string
                      shownInPlace:
                        description: >-
                          The app shows its login form in place of any page, with no redirect. The filter
                          then reads every page.
                        type: boolean
                      submitSelector:
                        description: "For Autofill: a CSS selector for what to click. The default is the form's submit button."
                        maxLength: 200
                        minLength: 1
                        nullable: true
                        type: string
                      usernameField:
                        description: >-
                          The name of the login page's input for the account, or with Autofill its id.
                          The default is username.
                        maxLength: 200
                        minLength: 1
                        nullable: true
                        type: string
                      usernameHeader:
                        description: "For Header: the header that carries the account's name."
                        maxLength: 100
                        minLength: 1
                        nullable: true
                        type: string
                    required:
                    - mode
                    type: object
                    x-kubernetes-validations:
                    - message: "Form and Autofill need the app's login page; add it, as in path: /login"
                      rule: "!(self.mode in ['Form', 'Autofill']) || has(self.path)"
                    - message: mode Header needs usernameHeader and passwordHeader; add both
                      rule: self.mode != 'Header' || (has(self.usernameHeader) && has(self.passwordHeader))
                  personalTokens:
                    description: With false, no personal token works in this app. The default is true.
                    nullable: true
                    type: boolean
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
                - fieldPath: .proxyProtocol
                  message: >-
                    a PROXY header is believed only from a trusted proxy; list the proxy's
                    addresses in trustedProxies
                  rule: "!has(self.proxyProtocol) || !self.proxyProtocol || (has(self.trustedProxies) && size(self.trustedProxies) > 0)"
                - fieldPath: .assertion
                  message: this has no meaning for a TCP app; remove it
                  rule: self.protocol != 'TCP' || !has(self.assertion)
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
                description: Makes the app an OpenID Connect client.
                nullable: true
                properties:
                  accessTokenAlgorithm:
                    description: Signs access tokens. The default is ES256.
                    enum:
                    - RS256
                    - ES256
                    - null
                    nullable: true
                    type: string
                  backChannelLogoutUri:
                    description: Where the realm posts a logout token when a sign-on ends.
                    maxLength: 2000
                    nullable: true
                    type: string
                  clientId:
                    description: >-
                      The default is NAMESPACE.NAME. An id of that form is only for apps of that
                      namespace.
                    maxLength: 128
                    nullable: true
                    pattern: ^[-._a-zA-Z0-9]+$
                    type: string
                  clientSecretRef:
                    description: >-
                      The client's secret. Without one the client is public, as a browser app is, and
                      must use PKCE.
                    nullable: true
                    properties:
                      generate:
                        description: >-
                          Has the operator create the Secret, with a random value, whenever there is
                          none. It is deleted with the app.
                        type: boolean
                      key:
                        description: The key that holds the secret, of at least 16 characters.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                      name:
                        description: >-
                          A Secret in the app's namespace, which must be among the Helm chart's
                          `namespaces`.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  grantTypes:
                    description: >-
                      How the client may obtain tokens. The default is AuthorizationCode and
                      RefreshToken.
                    items:
                      enum:
                      - AuthorizationCode
                      - RefreshToken
                      - ClientCredentials
                      - DeviceCode
                      type: string
                    maxItems: 4
                    minItems: 1
                    nullable: true
                    type: array
                  idTokenAlgorithm:
                    description: Signs ID tokens and logout tokens. The default is RS256.
                    enum:
                    - RS256
                    - ES256
                    - null
                    nullable: true
                    type: string
                  postLogoutRedirectUris:
                    description: >-
                      Where a logout may return to, each exactly as the app sends it. The default is
                      spec.url.
                    items:
                      maxLength: 2000
                      type: string
                    maxItems: 32
                    nullable: true
                    type: array
                  redirectUris:
                    description: Where a login may return to, each exactly as the app sends it.
                    items:
                      maxLength: 2000
                      type: string
                    maxItems: 32
                    type: array
                  requirePkce:
                    description: Refuses a login without PKCE, even though the client has a secret.
                    type: boolean
                  scopes:
                    description: >-
                      Scopes of the app's own that it may ask for, besides openid, profile, email and
                      groups.
                    items:
                      maxLength: 64
                      minLength: 1
                      type: string
                    maxItems: 16
                    type: array
                  tokenLifetime:
                    description: Of ID tokens and access tokens. The default is 5m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 10s to 1h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('10s')
                        && duration(self) <= duration('3600s')
                type: object
                x-kubernetes-validations:
                - message: "a login would have nowhere to go; list the app's callback, as in redirectUris: [https://wiki.example.com/cb]"
                  rule: >-
                    (has(self.redirectUris) && size(self.redirectUris) > 0) ||
                    (has(self.grantTypes) && !('AuthorizationCode' in self.grantTypes))
                - message: ClientCredentials needs a secret; add clientSecretRef
                  rule: >-
                    has(self.clientSecretRef) || !has(self.grantTypes) || !('ClientCredentials' in
                    self.grantTypes)
              portal:
                description: The app's icon, description and live summary in the portal.
                nullable: true
                properties:
                  description:
                    description: >-
                      One line under the app's name, which the search also reads. The default is the
                      app's host.
                    maxLength: 200
                    minLength: 1
                    nullable: true
                    type: string
                  hidden:
                    description: Leaves the app out of the portal. That changes nobody's access.
                    type: boolean
                  icon:
                    description: |-
                      An emoji or two letters, or an image as in the realm's branding.logo, of at most 8 KiB. The default is the
                      name's first letter.
                    maxLength: 8192
                    minLength: 1
                    nullable: true
                    type: string
                  summaryUrl:
                    description: |-
                      Where the app answers with JSON such as {"title": "Unread", "count": 3, "lines": ["…"]}: a path, or a URL on a
                      Service of its namespace. Servers call it as the user, with a CAS proxy ticket. It needs a filter or cas.
                    maxLength: 2000
                    minLength: 1
                    nullable: true
                    type: string
                type: object
              provisioning:
                description: Tells the app when a user gains, changes or loses access.
                nullable: true
                properties:
                  holdLogins:
                    description: >-
                      Keeps a user on a "setting up your account" page until the app has acknowledged
                      their account.
                    type: boolean
                  paused:
                    description: Sends nothing. Begin with this to import the app's existing accounts first.
                    type: boolean
                  reconcileInterval:
                    description: >-
                      How often all accounts are compared with the realm's users and, over SCIM, with
                      the app's. The default is 10m.
                    maxLength: 32
                    nullable: true
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration from 1s to 168h in whole h, m, s or ms, such as 90s or 1h30m
                      rule: >-
                        self.matches('^([0-9]{1,7}(h|ms|m|s))+$') && duration(self) >= duration('1s')
                        && duration(self) <= duration('604800s')
                  scim:
                    description: Creates, changes and deactivates the app's users over SCIM 2.0.
                    nullable: true
                    properties:
                      tokenSecretRef:
                        description: The bearer token that the app expects.
                        properties:
                          generate:
                            description: >-
                              Has the operator create the Secret, with a random value, whenever there is
                              none. It is deleted with the app.
                            type: boolean
                          key:
                            description: The key that holds the secret, of at least 16 characters.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: >-
                              A Secret in the app's namespace, which must be among the Helm chart's
                              `namespaces`.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      url:
                        description: >-
                          The address that /Users is beneath, on the app's host or on a Service of its
                          namespace.
                        maxLength: 2000
                        type: string
                    required:
                    - tokenSecretRef
                    - url
                    type: object
                  webhook:
                    description: Posts each change to the app, signed as Standard Webhooks specifies.
                    nullable: true
                    properties:
                      secretRef:
                        description: "The signing key: at least 24 bytes in base64, with or without whsec_ before them."
                        properties:
                          generate:
                            description: >-
                              Has the operator create the Secret, with a random value, whenever there is
                              none. It is deleted with the app.
                            type: boolean
                          key:
                            description: The key that holds the secret, of at least 16 characters.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          name:
                            description: >-
                              A Secret in the app's namespace, which must be among the Helm chart's
                              `namespaces`.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      url:
                        description: On the app's host, or on a Service of its namespace.
                        maxLength: 2000
                        type: string
                    required:
                    - secretRef
                    - url
                    type: object
                type: object
                x-kubernetes-validations:
                - message: an app is provisioned in one way; set either scim or webhook
                  rule: has(self.scim) != has(self.webhook)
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
              release:
                description: >-
                  What cas, oidc, saml and filter.assertion tell the app of a user, besides their
                  username and stable id.
                nullable: true
                properties:
                  attributes:
                    description: >-
                      Any of name, email, groups and the attributes in the user's store. The default
                      is the first three.
                    items:
                      maxLength: 128
                      minLength: 1
                      type: string
                    maxItems: 64
                    nullable: true
                    type: array
                  groups:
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
                type: object
              saml:
                description: Makes the app a SAML 2.0 service provider.
                nullable: true
                properties:
                  acsUrl:
                    description: The assertion consumer service, which browsers post to.
                    maxLength: 2000
                    nullable: true
                    type: string
                  attributes:
                    description: >-
                      The attributes to send. The default is username and all of spec.release, under
                      their own names.
                    items:
                      properties:
                        friendlyName:
                          description: A name for people to read.
                          maxLength: 256
                          minLength: 1
                          nullable: true
                          type: string
                        from:
                          description: >-
                            username, subject, or a name in spec.release.attributes, such as email or
                            groups.
                          maxLength: 128
                          minLength: 1
                          type: string
                        name:
                          description: As the app expects it, such as mail or urn:oid:0.9.2342.19200300.100.1.3.
                          maxLength: 256
                          minLength: 1
                          type: string
                      required:
                      - from
                      - name
                      type: object
                    maxItems: 64
                    nullable: true
                    type: array
                  certificate:
                    description: The certificate that the app signs with, in PEM. Give two while it changes.
                    maxLength: 16384
                    nullable: true
                    type: string
                  encryption:
                    description: Encrypts assertions to the app.
                    nullable: true
                    properties:
                      certificate:
                        description: >-
                          With an RSA key, in PEM. The default is the metadata's, or else the one that
                          the app signs with.
                        maxLength: 16384
                        nullable: true
                        type: string
                      cipher:
                        description: The default is AES256GCM. AES256CBC is for apps that cannot read that.
                        enum:
                        - AES256GCM
                        - AES256CBC
                        - null
                        nullable: true
                        type: string
                    type: object
                  entityId:
                    description: The app's name in SAML. If it has a host, that must be the app's.
                    maxLength: 1024
                    minLength: 1
                    nullable: true
                    type: string
                  idpInitiated:
                    description: >-
                      Lets a login begin at the realm, whose portal then sends the app a response
                      that it did not ask for.
                    nullable: true
                    properties:
                      relayState:
                        description: Sent with the response. Most apps take it as the page to open.
                        maxLength: 2000
                        nullable: true
                        type: string
                    type: object
                  logoutBinding:
                    description: >-
                      How browsers visit it. The default is Redirect. Setting it also leaves the
                      metadata's SOAP service unused.
                    enum:
                    - Redirect
                    - POST
                    - null
                    nullable: true
                    type: string
                  logoutUrl:
                    description: The single logout service that browsers visit.
                    maxLength: 2000
                    nullable: true
                    type: string
                  metadata:
                    description: The app's metadata, as XML. The other fields take the place of what it says.
                    maxLength: 65536
                    nullable: true
                    type: string
                  nameId:
                    description: How the user is named, unless a request asks for another format.
                    nullable: true
                    properties:
                      format:
                        description: "The default is the metadata's first, or else Persistent: a lasting pseudonym for this app alone."
                        enum:
                        - Persistent
                        - Transient
                        - Email
                        - Unspecified
                        - null
                        nullable: true
                        type: string
                      from:
                        description: "Where its value comes from instead: username, subject, or a name in spec.release.attributes."
                        maxLength: 128
                        minLength: 1
                        nullable: true
                        type: string
                    type: object
                  requireSignedRequests:
                    description: >-
                      Refuses requests that are not signed. So does AuthnRequestsSigned in the
                      metadata.
                    type: boolean
                  sign:
                    description: What the realm signs. The default is Both.
                    enum:
                    - Both
                    - Response
                    - Assertion
                    - null
                    nullable: true
                    type: string
                  soapLogoutUrl:
                    description: >-
                      The single logout service that the realm's servers call. With it, a logout
                      needs no browser.
                    maxLength: 2000
                    nullable: true
                    type: string
                type: object
                x-kubernetes-validations:
                - message: the app is not described; set entityId and acsUrl, or paste its metadata
                  rule: has(self.metadata) || (has(self.entityId) && has(self.acsUrl))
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
            - message: "nothing would protect the app; add its port, as in filter: {port: 8080}, or cas, oidc or saml"
              rule: has(self.filter) || has(self.cas) || has(self.oidc) || has(self.saml)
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
