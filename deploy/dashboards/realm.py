"""The realm overview."""

from parts import APP, OURS, REALM, Answer, Graph, board, increase, quantile, rate

LOGINS = f"rollcall_logins_total{{{REALM}}}"
FAILED_LOGINS = f'rollcall_logins_total{{{REALM}, outcome="error"}}'
SERVER_REQUESTS = f'{OURS}, http_route!=""'
# Every server reports the whole realm's figures.
SIGN_ONS = f"max by (rollcall_realm) (rollcall_sign_ons{{{REALM}}})"

OUT_OF_SYNC = Answer(
    "Filters out of sync",
    "Filters that went quiet without saying that they were stopping. If they still run, they refuse everyone.",
    "short",
    f'sum(max by (rollcall_realm, rollcall_app) (rollcall_filters{{{APP}, state="out_of_sync"}}))',
    bad=1,
)

DASHBOARD = board(
    "realm",
    "Realm overview",
    "Can people log in?",
    [
        Answer(
            "Logins answered",
            "Logins in the time range that the realm could decide. A wrong password counts as answered.",
            "percentunit",
            f"1 - {increase(FAILED_LOGINS)} / {increase(LOGINS)}",
            bad=0.999,
            low_is_bad=True,
        ),
        Answer(
            "Servers ready",
            "Servers with a current view of the store, in the realm that has the fewest.",
            "short",
            f"min(sum by (rollcall_realm) (rollcall_store_reachable{{{REALM}}}))",
            bad=1,
            low_is_bad=True,
        ),
        Answer("Live sign-ons", "Of browsers and clients together.", "short", f"sum({SIGN_ONS})"),
        OUT_OF_SYNC,
    ],
    {
        "Sign-ons": [
            Graph(
                "Logins",
                "denied is a wrong password or a refused certificate. error is the realm's own failure.",
                "ops",
                {"{{method}}: {{outcome}}": rate(LOGINS, "method, outcome")},
            ),
            Graph(
                "Live sign-ons",
                "A sudden fall has its cause under Endings.",
                "short",
                {"{{rollcall_realm}}": SIGN_ONS},
            ),
            Graph(
                "Check-ins",
                "Clients check in on a timer. For browsers, filters report traffic.",
                "ops",
                {"{{kind}}: {{outcome}}": rate(f"rollcall_check_ins_total{{{REALM}}}", "kind, outcome")},
            ),
            Graph(
                "Endings",
                "A burst of missed-check-ins means that clients cannot reach the realm.",
                "ops",
                {"{{cause}}": rate(f"rollcall_sign_on_endings_total{{{REALM}}}", "cause")},
            ),
        ],
        "Servers": [
            Graph(
                "Requests",
                "From browsers and clients, by status.",
                "reqps",
                {
                    "{{http_response_status_code}}": rate(
                        f"http_server_request_duration_seconds_count{{{SERVER_REQUESTS}}}", "http_response_status_code"
                    )
                },
            ),
            Graph(
                "Time to answer, 99th percentile",
                "/login includes the password hash, which is slow on purpose.",
                "s",
                {
                    "{{http_route}}": quantile(
                        0.99, "http_server_request_duration_seconds", SERVER_REQUESTS, "http_route"
                    )
                },
            ),
        ],
        "Audit": [
            Graph(
                "Audit events",
                "Read them with rollcall admin audit.",
                "ops",
                {"{{type}}: {{outcome}}": rate(f"rollcall_audit_events_total{{{REALM}}}", "type, outcome")},
            ),
            Graph(
                "Audit events dropped",
                "The history sheds load in a flood. A drop from stdout means that the log is read too slowly.",
                "ops",
                {"{{sink}}": rate(f"rollcall_audit_dropped_total{{{REALM}}}", "sink")},
            ),
        ],
    },
)
