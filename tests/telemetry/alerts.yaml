# For `promtool test rules`, against the rules that the chart renders. One sample a minute.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: a tenth of logins fail, and then none do
    interval: 1m
    input_series:
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="success"}', values: 0+90x90}
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="error"}', values: 0+10x30 300+0x60}
    alert_rule_test:
      - eval_time: 20m
        alertname: RollcallLoginBudgetBurningFast
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp}
            exp_annotations:
              summary: Logins to sso/corp fail fast enough to spend a month's error budget in two days.
      - {eval_time: 45m, alertname: RollcallLoginBudgetBurningFast, exp_alerts: []}

  - name: one login in a hundred fails
    interval: 1m
    input_series:
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="success"}', values: 0+99x90}
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="error"}', values: 0+1x90}
    alert_rule_test:
      - {eval_time: 60m, alertname: RollcallLoginBudgetBurningFast, exp_alerts: []}
      - eval_time: 60m
        alertname: RollcallLoginBudgetBurning
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp}
            exp_annotations:
              summary: Logins to sso/corp fail fast enough to spend a month's error budget in five days.

  - name: wrong passwords and one lone error burn nothing
    interval: 1m
    input_series:
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="denied"}', values: 0+1x60}
      - {series: 'rollcall_logins_total{rollcall_realm="sso/corp", outcome="error"}', values: 0+0x9 1+0x50}
    alert_rule_test:
      - {eval_time: 14m, alertname: RollcallLoginBudgetBurningFast, exp_alerts: []}
      - {eval_time: 30m, alertname: RollcallLoginBudgetBurning, exp_alerts: []}

  - name: one server dies, and later the other loses the store
    interval: 1m
    input_series:
      - {series: 'up{rollcall_realm="sso/corp", rollcall_component="server", instance="a"}', values: 0x20}
      - {series: 'up{rollcall_realm="sso/corp", rollcall_component="server", instance="b"}', values: 1x20}
      - {series: 'rollcall_store_reachable{rollcall_realm="sso/corp", rollcall_component="server", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RollcallRealmDown, exp_alerts: []}
      - eval_time: 14m
        alertname: RollcallRealmDown
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp}
            exp_annotations:
              summary: No server of sso/corp is ready, so nobody can log in and its apps are closing.

  - name: one of two servers loses an identity store
    interval: 1m
    input_series:
      - {series: 'rollcall_identity_store_up{rollcall_realm="sso/corp", store="staff", instance="a"}', values: 1x20}
      - {series: 'rollcall_identity_store_up{rollcall_realm="sso/corp", store="staff", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 11m, alertname: RollcallIdentityStoreDown, exp_alerts: []}
      - eval_time: 14m
        alertname: RollcallIdentityStoreDown
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp, store: staff}
            exp_annotations:
              summary: The store staff of sso/corp is down, so its users cannot log in.

  - name: a filter starts, opens, and later closes
    interval: 1m
    input_series:
      - {series: 'rollcall_filter_in_sync{rollcall_realm="sso/corp", rollcall_app="apps/wiki", namespace="apps"}', values: 0 0 1x7 0x10}
    alert_rule_test:
      - {eval_time: 1m, alertname: RollcallFilterOutOfSync, exp_alerts: []}
      - {eval_time: 8m, alertname: RollcallFilterOutOfSync, exp_alerts: []}
      - eval_time: 14m
        alertname: RollcallFilterOutOfSync
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp, rollcall_app: apps/wiki, namespace: apps}
            exp_annotations:
              summary: 1 filter(s) in apps have no confirmed allow-list, and refuse everyone.

  - name: endings are enforced at once, and then slowly
    interval: 1m
    input_series:
      - {series: 'rollcall_filter_enforcement_delay_seconds_bucket{rollcall_realm="sso/corp", rollcall_app="apps/wiki", le="2.5"}', values: 0+10x20 200+0x20}
      - {series: 'rollcall_filter_enforcement_delay_seconds_bucket{rollcall_realm="sso/corp", rollcall_app="apps/wiki", le="5"}', values: 0+10x41}
      - {series: 'rollcall_filter_enforcement_delay_seconds_bucket{rollcall_realm="sso/corp", rollcall_app="apps/wiki", le="+Inf"}', values: 0+10x41}
    alert_rule_test:
      - {eval_time: 20m, alertname: RollcallRevocationSlow, exp_alerts: []}
      - eval_time: 35m
        alertname: RollcallRevocationSlow
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp, rollcall_app: apps/wiki}
            exp_annotations:
              summary: Sign-ons that have ended stay usable in apps/wiki for more than 2.5 s.

  - name: a rollout replaces open pods, and later two stay open
    interval: 1m
    input_series:
      - {series: 'rollcall_operator_pods{rollcall_realm="sso/corp", rollcall_app="apps/wiki", state="missing"}', values: 3 2 1 0x6 2x10}
      - {series: 'rollcall_operator_pods{rollcall_realm="sso/corp", rollcall_app="apps/wiki", state="outdated"}', values: 5x20}
    alert_rule_test:
      - {eval_time: 8m, alertname: RollcallPodsMissingFilter, exp_alerts: []}
      - eval_time: 18m
        alertname: RollcallPodsMissingFilter
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp, rollcall_app: apps/wiki}
            exp_annotations:
              summary: 2 pod(s) of apps/wiki run without a filter, open to anyone who can reach them.

  - name: an app misses one logout notice, and later all of them
    interval: 1m
    input_series:
      - series: 'rollcall_logout_notices_total{rollcall_realm="sso/corp", rollcall_app="apps/wiki", outcome="retried"}'
        values: 0x2 1x27 2+1x30
    alert_rule_test:
      - {eval_time: 20m, alertname: RollcallLogoutNoticesFailing, exp_alerts: []}
      - eval_time: 50m
        alertname: RollcallLogoutNoticesFailing
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp, rollcall_app: apps/wiki}
            exp_annotations:
              summary: apps/wiki does not take logout notices, so its sessions outlive their sign-ons.

  - name: an app refuses a change briefly, and later for good
    interval: 1m
    input_series:
      - series: 'rollcall_provisioning_accounts{rollcall_realm="sso/corp", rollcall_app="apps/wiki", state="failing"}'
        values: 1x5 0x20 2x30
      - series: 'rollcall_provisioning_accounts{rollcall_realm="sso/corp", rollcall_app="apps/wiki", state="active"}'
        values: 9x57
    alert_rule_test:
      - {eval_time: 20m, alertname: RollcallProvisioningStuck, exp_alerts: []}
      - eval_time: 50m
        alertname: RollcallProvisioningStuck
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp, rollcall_app: apps/wiki, state: failing}
            exp_annotations:
              summary: 2 account(s) of apps/wiki are failing, so leavers may still be active there.

  - name: the history sheds load, and later standard output does
    interval: 1m
    input_series:
      - {series: 'rollcall_audit_dropped_total{rollcall_realm="sso/corp", sink="history"}', values: 0+500x20}
      - {series: 'rollcall_audit_dropped_total{rollcall_realm="sso/corp", sink="stdout"}', values: 0x10 7x10}
    alert_rule_test:
      - {eval_time: 10m, alertname: RollcallAuditEventsLost, exp_alerts: []}
      - eval_time: 13m
        alertname: RollcallAuditEventsLost
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp}
            exp_annotations:
              summary: Audit events of sso/corp were dropped before they reached standard output.

  - name: a rotation gets stuck
    interval: 1m
    input_series:
      - {series: 'rollcall_rotation_overdue{rollcall_realm="sso/corp", key="realm-ca"}', values: 0x19 1x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: RollcallRotationOverdue, exp_alerts: []}
      - eval_time: 38m
        alertname: RollcallRotationOverdue
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp, key: realm-ca}
            exp_annotations:
              summary: The rotation of realm-ca in sso/corp is overdue.

  - name: a certificate of 100 minutes is not renewed
    interval: 1m
    input_series:
      - {series: 'rollcall_certificate_expiry_timestamp_seconds{rollcall_realm="sso/corp", certificate="web"}', values: 6000x100}
      - {series: 'rollcall_certificate_lifetime_seconds{rollcall_realm="sso/corp", certificate="web"}', values: 6000x100}
    alert_rule_test:
      - {eval_time: 80m, alertname: RollcallCertificateExpiring, exp_alerts: []}
      - eval_time: 95m
        alertname: RollcallCertificateExpiring
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp, certificate: web}
            exp_annotations:
              summary: The certificate web has under 15% of its life left, and has not been renewed.

  - name: one operator is down, and later both
    interval: 1m
    input_series:
      - {series: 'up{rollcall_component="operator", instance="a"}', values: 0x40}
      - {series: 'up{rollcall_component="operator", instance="b"}', values: 1x19 0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: RollcallOperatorDown, exp_alerts: []}
      - eval_time: 35m
        alertname: RollcallOperatorDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No operator answers, so protected pods cannot start and nothing is renewed.

  - name: etcd loses a member, and later a second
    interval: 1m
    input_series:
      - {series: 'etcd_server_has_leader{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a"}', values: 1x39 0x10}
      - {series: 'etcd_server_has_leader{rollcall_realm="sso/corp", rollcall_component="etcd", instance="b"}', values: 1x39 stale}
      - {series: 'etcd_server_has_leader{rollcall_realm="sso/corp", rollcall_component="etcd", instance="c"}', values: 1x19 stale}
      - {series: 'etcd_network_known_peers{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a", Remote="a"}', values: 1x50}
      - {series: 'etcd_network_known_peers{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a", Remote="b"}', values: 1x50}
      - {series: 'etcd_network_known_peers{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a", Remote="c"}', values: 1x50}
    alert_rule_test:
      - {eval_time: 19m, alertname: RollcallEtcdMemberDown, exp_alerts: []}
      - eval_time: 35m
        alertname: RollcallEtcdMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, rollcall_realm: sso/corp}
            exp_annotations:
              summary: The etcd of sso/corp lacks a member, and the next failure may cost its quorum.
      - {eval_time: 35m, alertname: RollcallEtcdNoQuorum, exp_alerts: []}
      - eval_time: 43m
        alertname: RollcallEtcdNoQuorum
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp}
            exp_annotations:
              summary: The etcd of sso/corp has no leader.

  - name: no member of etcd answers
    interval: 1m
    input_series:
      - {series: 'up{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a"}', values: 0x5}
    alert_rule_test:
      - eval_time: 3m
        alertname: RollcallEtcdNoQuorum
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp}
            exp_annotations:
              summary: The etcd of sso/corp has no leader.

  - name: etcd fills up
    interval: 1m
    input_series:
      - {series: 'etcd_mvcc_db_total_size_in_bytes{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a"}', values: 0+10x100}
      - {series: 'etcd_server_quota_backend_bytes{rollcall_realm="sso/corp", rollcall_component="etcd", instance="a"}', values: 1000x100}
    alert_rule_test:
      - {eval_time: 79m, alertname: RollcallEtcdSpaceLow, exp_alerts: []}
      - eval_time: 90m
        alertname: RollcallEtcdSpaceLow
        exp_alerts:
          - exp_labels: {severity: critical, rollcall_realm: sso/corp}
            exp_annotations:
              summary: The etcd of sso/corp has used over 80% of its quota.
