//! Backups as files.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use rollcall_protocol::ids::RealmId;
use rollcall_protocol::time::Timestamp;

const EXTENSION: &str = ".age";
const TIME_SHAPE: &str = "00000000T000000Z";
/// The last second that has four digits to its year.
const LATEST: Duration = Duration::from_secs(253_402_300_799);

/// Such as 2031-02-03T04:05:06Z.
pub fn date(time: Timestamp) -> String {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(time.0).min(LATEST)).to_string()
}

/// All or nothing, and never over another file.
pub fn write_new(path: &Path, backup: &[u8]) -> io::Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(backup)?;
    // It is encrypted, and whatever carries it off may run as another user.
    #[cfg(unix)]
    file.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path).map(drop).map_err(|failed| failed.error)
}

/// Adds a backup named after its realm and time, and only then deletes that realm's oldest beyond `keep`.
pub fn add(folder: &Path, realm: &RealmId, taken: Timestamp, backup: &[u8], keep: NonZeroUsize) -> io::Result<PathBuf> {
    let stem = format!("{}.{}.", realm.namespace(), realm.name());
    let added = folder.join(format!("{stem}{}{EXTENSION}", date(taken).replace(['-', ':'], "")));
    write_new(&added, backup)?;

    let mut earlier = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        let time = path.file_name().and_then(|name| name.to_str()?.strip_prefix(&stem)?.strip_suffix(EXTENSION));
        if time.is_some_and(|time| time.replace(|it: char| it.is_ascii_digit(), "0") == TIME_SHAPE) && path != added {
            earlier.push(path);
        }
    }
    earlier.sort();
    earlier.iter().rev().skip(keep.get() - 1).try_for_each(std::fs::remove_file)?;
    Ok(added)
}
