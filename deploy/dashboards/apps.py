"""Apps and their filters."""

from parts import APP, Answer, Graph, board, increase, quantile, quantiles, rate

OF_APPS = f'{APP}, rollcall_app!=""'
REQUESTS = "http_server_request_duration_seconds"
DECISIONS = "rollcall_filter_decision_duration_seconds"
ENFORCEMENT = "rollcall_filter_enforcement_delay_seconds"
NOTICES = "rollcall_logout_notices_total"
SERVED = f'{REQUESTS}_count{{{OF_APPS}, error_type=""}}'
ALL_REQUESTS = f"{REQUESTS}_count{{{OF_APPS}}}"

DASHBOARD = board(
    "apps",
    "Apps and filters",
    "Do apps admit the right people, and let go of them in time?",
    [
        Answer(
            "Filters closed",
            "Running filters that have no confirmed allow-list, and so refuse everyone.",
            "short",
            f"sum(1 - rollcall_filter_in_sync{{{APP}}})",
            bad=1,
        ),
        Answer(
            "Requests without a 5xx",
            "In the time range, whether the filter or the app answered.",
            "percentunit",
            f"{increase(SERVED)} / {increase(ALL_REQUESTS)}",
            bad=0.99,
            low_is_bad=True,
        ),
        Answer(
            "Ending to enforcement",
            "From the end of a sign-on until a filter drops it: the 99th percentile in the time range.",
            "s",
            f"histogram_quantile(0.99, {increase(f'{ENFORCEMENT}_bucket{{{APP}}}', 'le')})",
            bad=2.5,
        ),
        Answer(
            "Oldest allow-list",
            "Since a server last confirmed it. Filters ask at least every 10 s, and close at failClosedAfter.",
            "s",
            f"max(rollcall_filter_allow_list_age_seconds{{{APP}}})",
            bad=20,
        ),
    ],
    {
        "Traffic": [
            Graph(
                "Decisions",
                "For requests, tunnels and connections. A refusal has the code of its X-Rollcall-Error header.",
                "ops",
                {"{{decision}}": rate(f"{DECISIONS}_count{{{APP}}}", "decision")},
            ),
            Graph(
                "Requests",
                "HTTP requests, by app and status.",
                "reqps",
                {
                    "{{rollcall_app}}: {{http_response_status_code}}": rate(
                        ALL_REQUESTS, "rollcall_app, http_response_status_code"
                    )
                },
            ),
            Graph(
                "Time to decide",
                "The filter's own share. A sign-on's first request, and a login, ask a server.",
                "s",
                quantiles(DECISIONS, APP),
            ),
            Graph(
                "Time to answer, 99th percentile",
                "Until the head of the response, so mostly the app's time.",
                "s",
                {"{{rollcall_app}}": quantile(0.99, REQUESTS, OF_APPS, "rollcall_app")},
            ),
        ],
        "Allow-lists": [
            Graph(
                "Ending to enforcement",
                "Measured between a server's clock and a filter's, so it includes their difference.",
                "s",
                quantiles(ENFORCEMENT, APP),
            ),
            Graph(
                "Age",
                "Of each app's oldest list. A saw-tooth is healthy; a ramp is a filter that reaches no server.",
                "s",
                {"{{rollcall_app}}": f"max by (rollcall_app) (rollcall_filter_allow_list_age_seconds{{{APP}}})"},
            ),
            Graph(
                "Members",
                "The sign-ons and addresses that each app admits.",
                "short",
                {"{{rollcall_app}}": f"max by (rollcall_app) (rollcall_filter_allow_list_members{{{APP}}})"},
            ),
            Graph(
                "Filters, as the realm sees them",
                "A filter that crashed counts as out of sync for ten minutes.",
                "short",
                {"{{rollcall_app}}: {{state}}": f"max by (rollcall_app, state) (rollcall_filters{{{APP}}})"},
            ),
        ],
        "CAS, OpenID Connect and SAML": [
            Graph(
                "Logout notices",
                "Until an app takes its notice, its own session outlives the sign-on.",
                "ops",
                {"{{rollcall_app}}: {{outcome}}": rate(f"{NOTICES}{{{APP}}}", "rollcall_app, outcome")},
            ),
        ],
    },
)
