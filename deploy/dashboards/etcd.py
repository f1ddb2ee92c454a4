"""A realm's etcd, as it reports itself and as the servers find it."""

from parts import OURS, REALM, Answer, Graph, board, quantile, rate
from realm import OUT_OF_SYNC

OPERATIONS = "db_client_operation_duration_seconds"
MEMBER = "{{rollcall_realm}} {{instance}}"
PER_MEMBER = "rollcall_realm, instance"
SIZE = f"etcd_mvcc_db_total_size_in_bytes{{{OURS}}}"

DASHBOARD = board(
    "etcd",
    "etcd",
    "Does the store have a quorum, and room?",
    [
        Answer(
            "Members with a leader",
            "In the realm that has the fewest. None means that there is no quorum.",
            "short",
            f"min(sum by (rollcall_realm) (etcd_server_has_leader{{{OURS}}}))",
            bad=1,
            low_is_bad=True,
        ),
        Answer(
            "Quota used",
            "By the fullest member. At 100% etcd refuses writes, so nobody can log in or check in.",
            "percentunit",
            f"max({SIZE} / etcd_server_quota_backend_bytes)",
            bad=0.8,
        ),
        Answer(
            "Oldest view",
            "Since a server last knew its copy of the store to be current. Past 2 s it confirms no allow-list.",
            "s",
            f"max(rollcall_store_view_age_seconds{{{REALM}}})",
            bad=2,
        ),
        OUT_OF_SYNC,
    ],
    {
        "As the servers find it": [
            Graph(
                "Operations",
                "One commit carries all the writes that were waiting. Failures have their kind after the name.",
                "ops",
                {
                    "{{db_operation_name}} {{error_type}}": rate(
                        f"{OPERATIONS}_count{{{OURS}}}", "db_operation_name, error_type"
                    )
                },
            ),
            Graph(
                "Time of an operation, 99th percentile",
                "Every login, check-in and ending waits for a commit.",
                "s",
                {"{{db_operation_name}}": quantile(0.99, OPERATIONS, OURS, "db_operation_name")},
            ),
        ],
        "Members": [
            Graph(
                "Database size",
                "Compaction lowers the part in use. Only defragmentation shrinks the file.",
                "bytes",
                {f"{MEMBER} file": SIZE, f"{MEMBER} in use": f"etcd_mvcc_db_total_size_in_use_in_bytes{{{OURS}}}"},
            ),
            Graph(
                "Keys", "About one for each sign-on.", "short", {MEMBER: f"etcd_debugging_mvcc_keys_total{{{OURS}}}"}
            ),
            Graph(
                "Log sync, 99th percentile",
                "Above 10 ms the disk is too slow for etcd, and elections follow.",
                "s",
                {MEMBER: quantile(0.99, "etcd_disk_wal_fsync_duration_seconds", OURS, PER_MEMBER)},
            ),
            Graph(
                "Leader changes",
                "In the past hour. A rolling restart causes one or two.",
                "short",
                {MEMBER: f"increase(etcd_server_leader_changes_seen_total{{{OURS}}}[1h])"},
            ),
            Graph(
                "Proposals",
                "Writes through raft. They fail during an election, or without a quorum.",
                "ops",
                {
                    f"{MEMBER} committed": rate(f"etcd_server_proposals_committed_total{{{OURS}}}", PER_MEMBER),
                    f"{MEMBER} failed": rate(f"etcd_server_proposals_failed_total{{{OURS}}}", PER_MEMBER),
                },
            ),
            Graph(
                "Memory",
                "Resident. Compare it with the pods' limit.",
                "bytes",
                {MEMBER: f"process_resident_memory_bytes{{{OURS}}} and etcd_server_has_leader"},
            ),
        ],
    },
)
