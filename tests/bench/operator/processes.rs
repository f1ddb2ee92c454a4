//! The cluster's programs, seen from its node. Its PID namespace holds no others.

use std::time::Duration;

use rollcall_tests::{cpu_time, measure};

#[derive(Clone, Copy)]
pub struct Program(&'static str);

impl Program {
    pub const OPERATOR: Self = Self("rollcall-operator");
    pub const SERVER: Self = Self("rollcall-server");
    pub const API_SERVER: Self = Self("kube-apiserver");

    /// Of all replicas together.
    pub fn cpu_time(self) -> Duration {
        self.processes().into_iter().map(cpu_time).sum()
    }

    /// Of the largest replica.
    pub fn peak_memory(self) -> u64 {
        self.processes().into_iter().map(measure::peak_memory).max().unwrap()
    }

    fn processes(self) -> Vec<u32> {
        let is_it = |id: &u32| {
            let command = std::fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap_or_default();
            command.split('\0').next() == Some(self.0)
        };
        let all = std::fs::read_dir("/proc").unwrap().flatten();
        let found = Vec::from_iter(all.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(is_it));
        assert!(!found.is_empty(), "{} does not run", self.0);
        found
    }
}
