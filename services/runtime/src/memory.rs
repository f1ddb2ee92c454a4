//! How much memory this process may use.

use std::fs::read_to_string;

use rustix::process::{Resource, getrlimit};

/// The first version of cgroups writes "no limit" as a huge number.
const UNLIMITED: u64 = 1 << 60;

/// The least of its container's limit and `ulimit -d`. Either can change while it runs.
pub(crate) fn limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or_default();
    let files = [&format!("/sys/fs/cgroup{own}/memory.max"), "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    let of_container = files.into_iter().filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    of_container.chain(getrlimit(Resource::Data).current).filter(|&bytes| bytes < UNLIMITED).min()
}
