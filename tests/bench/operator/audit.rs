//! The calls of the operator and the realm's servers, as the API server itself recorded them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use serde_json::Value;

/// On the cluster's node. Its policy, `harness/node/audit.yaml`, keeps what service accounts do.
const PATH: &str = "/var/log/audit.log";

pub struct AuditLog(File);

#[derive(Default)]
pub struct Calls {
    /// Each call that is no read, even one that was refused, was a dry run or changed nothing.
    pub writes: Vec<String>,
    /// Not among the writes: without them no other replica could tell that the leader is gone.
    pub lease_renewals: usize,
    pub reads: usize,
}

impl AuditLog {
    pub fn from_now() -> Self {
        let mut file = File::open(PATH).expect("run this with `make bench-operator`");
        file.seek(SeekFrom::End(0)).unwrap();
        Self(file)
    }

    pub fn calls(mut self) -> Calls {
        let (mut text, mut calls) = (String::new(), Calls::default());
        self.0.read_to_string(&mut text).unwrap();
        // Either end may cut a line that was being written.
        for line in text.split_inclusive('\n').filter(|line| line.starts_with(r#"{"kind""#) && line.ends_with('\n')) {
            let call: Value = serde_json::from_str(line).unwrap();
            let (verb, path) = (call["verb"].as_str().unwrap(), call["requestURI"].as_str().unwrap());
            match verb {
                "get" | "list" | "watch" => calls.reads += 1,
                "update" if path.contains("/leases/rollcall-operator") => calls.lease_renewals += 1,
                _ => calls.writes.push(format!("{verb} {path}")),
            }
        }
        calls
    }
}
