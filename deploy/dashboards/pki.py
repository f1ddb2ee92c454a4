"""Certificates, rotation and the operator."""

from parts import APP, REALM, Answer, Graph, board, quantile, rate

SELECTED = f'{REALM}, rollcall_app=~"$app|"'
TIME_LEFT = f"(rollcall_certificate_expiry_timestamp_seconds{{{SELECTED}}} - time())"
LIFE_LEFT = f"{TIME_LEFT} / rollcall_certificate_lifetime_seconds"
EACH_CERTIFICATE = "{{rollcall_realm}} {{certificate}}"
RECONCILES = "rollcall_operator_reconcile_duration_seconds"

DASHBOARD = board(
    "pki",
    "PKI and operator",
    "Is anything about to expire, or running unprotected?",
    [
        Answer(
            "Least life left",
            "Of any certificate in use. Renewal is due when a third is left.",
            "percentunit",
            f"min({LIFE_LEFT})",
            bad=0.15,
            low_is_bad=True,
        ),
        Answer(
            "Rotations overdue",
            "Keys whose rotation should have finished. The SsoRealm's status says what each waits for.",
            "short",
            f"sum(max by (rollcall_realm, key) (rollcall_rotation_overdue{{{REALM}}}))",
            bad=1,
        ),
        Answer(
            "Pods without a filter",
            "Pods that ask for protection and run without it.",
            "short",
            f'sum(max by (rollcall_app) (rollcall_operator_pods{{{APP}, state="missing"}}))',
            bad=1,
        ),
        Answer(
            "Realms not ready",
            "kubectl describe ssorealm gives the reason.",
            "short",
            f"sum(1 - max by (rollcall_realm) (rollcall_operator_realm_ready{{{REALM}}}))",
            bad=1,
        ),
    ],
    {
        "Certificates and keys": [
            Graph(
                "Time left",
                "Where several processes hold one kind of certificate, the first to expire.",
                "s",
                {EACH_CERTIFICATE: f"min by (rollcall_realm, certificate) {TIME_LEFT}"},
            ),
            Graph(
                "Life left",
                "The same as a share of each lifetime. It should jump back up well before 15%.",
                "percentunit",
                {EACH_CERTIFICATE: f"min by (rollcall_realm, certificate) ({LIFE_LEFT})"},
            ),
            Graph(
                "Rotation stages",
                "How many realms have each key in each stage.",
                "short",
                {
                    "{{key}}: {{stage}}": "count by (key, stage) "
                    f"(max by (rollcall_realm, key, stage) (rollcall_rotation_stage{{{REALM}}}))"
                },
            ),
        ],
        "Operator": [
            Graph(
                "Reconciles",
                "Passes over all realms and apps. An error is retried, and logged with its cause.",
                "ops",
                {"{{kind}}: {{outcome}}": rate(f"{RECONCILES}_count", "kind, outcome")},
            ),
            Graph(
                "Time to reconcile, 99th percentile",
                "Mostly time spent waiting for the API server.",
                "s",
                {"{{kind}}": quantile(0.99, RECONCILES, 'kind!=""', "kind")},
            ),
            Graph(
                "Injections",
                "Pods that asked for a filter, in all realms. A refused pod's reason is in its ReplicaSet's events.",
                "ops",
                {"{{outcome}}": rate("rollcall_operator_injections_total", "outcome")},
            ),
            Graph(
                "Pods",
                "An outdated pod is protected, by a filter that was set up for earlier settings.",
                "short",
                {"{{state}}": f"sum by (state) (max by (rollcall_app, state) (rollcall_operator_pods{{{APP}}}))"},
            ),
        ],
    },
)
