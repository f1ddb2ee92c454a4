# A plain Prometheus rule file, which the chart wraps in a PrometheusRule. docs/runbook.md has an entry for each alert.
groups:
  - name: rollcall-logins
    rules:
      - record: rollcall_realm:login_errors:ratio_rate5m
        expr: |
          sum by (rollcall_realm) (rate(rollcall_logins_total{outcome="error"}[5m]))
          / sum by (rollcall_realm) (rate(rollcall_logins_total[5m]))
      - record: rollcall_realm:login_errors:ratio_rate30m
        expr: |
          sum by (rollcall_realm) (rate(rollcall_logins_total{outcome="error"}[30m]))
          / sum by (rollcall_realm) (rate(rollcall_logins_total[30m]))
      - record: rollcall_realm:login_errors:ratio_rate1h
        expr: |
          sum by (rollcall_realm) (rate(rollcall_logins_total{outcome="error"}[1h]))
          / sum by (rollcall_realm) (rate(rollcall_logins_total[1h]))
      - record: rollcall_realm:login_errors:ratio_rate6h
        expr: |
          sum by (rollcall_realm) (rate(rollcall_logins_total{outcome="error"}[6h]))
          / sum by (rollcall_realm) (rate(rollcall_logins_total[6h]))
      # The objective is that 99.9% of logins get an answer. One lone error in a quiet realm wakes nobody.
      - alert: RollcallLoginBudgetBurningFast
        expr: |
          rollcall_realm:login_errors:ratio_rate1h > 14.4 * 0.001
          and rollcall_realm:login_errors:ratio_rate5m > 14.4 * 0.001
          and sum by (rollcall_realm) (increase(rollcall_logins_total{outcome="error"}[1h])) >= 3
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Logins to {{ $labels.rollcall_realm }} fail fast enough to spend a month's error budget in two days.
      - alert: RollcallLoginBudgetBurning
        expr: |
          rollcall_realm:login_errors:ratio_rate6h > 6 * 0.001
          and rollcall_realm:login_errors:ratio_rate30m > 6 * 0.001
          and sum by (rollcall_realm) (increase(rollcall_logins_total{outcome="error"}[6h])) >= 3
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Logins to {{ $labels.rollcall_realm }} fail fast enough to spend a month's error budget in five days.
      # A realm with no ready server gets no logins, so it burns no budget.
      - alert: RollcallRealmDown
        expr: |
          max by (rollcall_realm) (rollcall_store_reachable or 0 * up{rollcall_component="server"}) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No server of {{ $labels.rollcall_realm }} is ready, so nobody can log in and its apps are closing.
      - alert: RollcallIdentityStoreDown
        expr: min by (rollcall_realm, store) (rollcall_identity_store_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The store {{ $labels.store }} of {{ $labels.rollcall_realm }} is down, so its users cannot log in.

  - name: rollcall-filters
    rules:
      - alert: RollcallFilterOutOfSync
        expr: count by (rollcall_realm, rollcall_app, namespace) (rollcall_filter_in_sync == 0)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value }} filter(s) in {{ $labels.namespace }} have no confirmed allow-list, and refuse everyone.'
      - alert: RollcallRevocationSlow
        expr: |
          histogram_quantile(0.99,
            sum by (le, rollcall_realm, rollcall_app) (rate(rollcall_filter_enforcement_delay_seconds_bucket[15m]))
          ) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sign-ons that have ended stay usable in {{ $labels.rollcall_app }} for more than 2.5 s.
      - alert: RollcallLogoutNoticesFailing
        expr: |
          sum by (rollcall_realm, rollcall_app) (increase(rollcall_logout_notices_total{outcome=~"retried|abandoned"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.rollcall_app }} does not take logout notices, so its sessions outlive their sign-ons.'
      - alert: RollcallProvisioningStuck
        expr: max by (rollcall_realm, rollcall_app, state) (rollcall_provisioning_accounts{state=~"failing|withheld"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} account(s) of {{ $labels.rollcall_app }} are {{ $labels.state }}, so leavers may still be active there.'
      - alert: RollcallPodsMissingFilter
        expr: max by (rollcall_realm, rollcall_app) (rollcall_operator_pods{state="missing"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value }} pod(s) of {{ $labels.rollcall_app }} run without a filter, open to anyone who can reach them.'
      - alert: RollcallAuditEventsLost
        expr: sum by (rollcall_realm) (increase(rollcall_audit_dropped_total{sink="stdout"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Audit events of {{ $labels.rollcall_realm }} were dropped before they reached standard output.

  - name: rollcall-pki
    rules:
      - alert: RollcallRotationOverdue
        expr: max by (rollcall_realm, key) (rollcall_rotation_overdue) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The rotation of {{ $labels.key }} in {{ $labels.rollcall_realm }} is overdue.
      - alert: RollcallCertificateExpiring
        expr: |
          min by (rollcall_realm, rollcall_app, certificate) (
            (rollcall_certificate_expiry_timestamp_seconds - time()) / rollcall_certificate_lifetime_seconds
          ) < 0.15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The certificate {{ $labels.certificate }} has under 15% of its life left, and has not been renewed.
      - alert: RollcallOperatorDown
        expr: absent(up{rollcall_component="operator"} == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No operator answers, so protected pods cannot start and nothing is renewed.

  - name: rollcall-etcd
    rules:
      - alert: RollcallEtcdNoQuorum
        expr: |
          max by (rollcall_realm) (
            etcd_server_has_leader{rollcall_component="etcd"} or 0 * up{rollcall_component="etcd"}
          ) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The etcd of {{ $labels.rollcall_realm }} has no leader.
      # A member whose pod is gone or pending is no target at all, so the cluster's own list of peers is the measure.
      - alert: RollcallEtcdMemberDown
        expr: |
          sum by (rollcall_realm) (etcd_server_has_leader{rollcall_component="etcd"})
          < max by (rollcall_realm) (count by (rollcall_realm, instance) (etcd_network_known_peers == 1))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The etcd of {{ $labels.rollcall_realm }} lacks a member, and the next failure may cost its quorum.
      - alert: RollcallEtcdSpaceLow
        expr: |
          max by (rollcall_realm) (
            etcd_mvcc_db_total_size_in_bytes{rollcall_component="etcd"} / etcd_server_quota_backend_bytes
          ) > 0.8
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The etcd of {{ $labels.rollcall_realm }} has used over 80% of its quota.
