//! The client's folder. For each sign-on it holds the agent's socket and a record, and never a key.

use std::io::Write;
use std::path::{Path, PathBuf};

use rollcall_protocol::crypto;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::platform::{self, LocalListener};
use crate::{Agent, Error, Kind};

const FORMAT: u32 = 1;

#[derive(Clone)]
pub struct Home(PathBuf);

/// Outlives an agent that was not logged out, so that the user can learn what happened.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    version: u32,
    pub realm: Url,
    pub user: String,
    pub(crate) ended: Option<String>,
}

impl Home {
    pub fn open() -> Result<Self, Error> {
        let chosen = std::env::var_os("ROLLCALL_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
        let home = chosen.or_else(platform::default_home);
        let home = home.ok_or_else(|| Error::new(Kind::InvalidInput, "there is no home folder; set ROLLCALL_HOME"))?;
        let folder = std::path::absolute(home)?.join("agents");
        platform::make_private_folder(&folder)
            .map_err(|error| Error::failed(format!("cannot use {}: {error}; set ROLLCALL_HOME", folder.display())))?;
        Ok(Self(folder))
    }

    /// Every sign-on, live or ended, the newest first.
    pub fn agents(&self) -> Result<Vec<Agent>, Error> {
        let read = |path: PathBuf| {
            let record: Record = serde_json::from_slice(&std::fs::read(&path).ok()?).ok()?;
            (record.version == FORMAT && path == self.record_path(&record))
                .then_some((path.metadata().ok()?.modified().ok()?, record))
        };
        let paths = std::fs::read_dir(&self.0)?.filter_map(|entry| Some(entry.ok()?.path()));
        let mut records: Vec<_> = paths.filter_map(read).collect();
        records.sort_by_key(|(written, _)| std::cmp::Reverse(*written));
        Ok(records.into_iter().map(|(_, record)| Agent::new(self.clone(), record)).collect())
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.0
    }

    pub(crate) fn occupy(&self, record: &Record) -> Result<LocalListener, Error> {
        self.forget(record);
        let listener = platform::listen_locally(&self.0, &record.socket_name())?;
        self.write(record)?;
        Ok(listener)
    }

    pub(crate) fn socket_identity(&self, record: &Record) -> Option<(u64, i64, i64)> {
        platform::file_identity(&self.0.join(record.socket_name()))
    }

    pub(crate) fn mark_ended(&self, record: &Record, reason: &str) {
        self.forget(record);
        let _ = self.write(&Record { ended: Some(reason.to_owned()), ..record.clone() });
    }

    pub(crate) fn forget(&self, record: &Record) {
        let _ = std::fs::remove_file(self.0.join(record.socket_name()));
        let _ = std::fs::remove_file(self.record_path(record));
    }

    fn write(&self, record: &Record) -> std::io::Result<()> {
        platform::create_private_file(&self.record_path(record))?.write_all(&serde_json::to_vec(record)?)
    }

    fn record_path(&self, record: &Record) -> PathBuf {
        self.0.join(record.socket_name()).with_extension("json")
    }
}

impl Record {
    pub(crate) fn new(realm: Url, user: String) -> Self {
        Self { version: FORMAT, realm, user, ended: None }
    }

    /// The same for each sign-on of one user at one realm, so a new one takes the place of the last.
    pub(crate) fn socket_name(&self) -> String {
        let digest: [u8; 8] = crypto::prefix(&crypto::digest(&[self.realm.as_str().as_bytes(), self.user.as_bytes()]));
        format!("{}.sock", crypto::hex(&digest))
    }
}
