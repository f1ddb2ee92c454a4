//! `rollcall admin backup` and `restore`. They go by access to the cluster or the data folder, never by a sign-on.

mod cluster;
mod data_folder;

use std::fs::File;
use std::path::{Path, PathBuf};

use rollcall_backup::{Backup, Identities, Recipient, folder};
use rollcall_pki::RealmKeys;
use rollcall_protocol::ids::RealmId;

use self::cluster::Cluster;
use self::data_folder::DataFolder;
use crate::failure::Failure;
use crate::output;

#[derive(clap::Args)]
struct Target {
    /// The realm, such as sso/corp
    #[arg(value_name = "NAMESPACE/NAME")]
    realm: RealmId,
    /// The context for kubectl [default: the current one]
    #[arg(long, value_name = "NAME")]
    context: Option<String>,
    /// Use the data folder of `rollcall up`, which must be stopped, and no cluster
    #[arg(long, value_name = "DIR", conflicts_with = "context")]
    data_dir: Option<PathBuf>,
}

/// Write a realm's keys and its lasting records to an encrypted file
///
/// On a cluster it needs kubectl, and the right to exec in the realm's namespace.
#[derive(clap::Args)]
pub(crate) struct BackupArgs {
    #[command(flatten)]
    target: Target,
    /// A public key from age-keygen, whose private key can read the file (repeatable)
    #[arg(long = "recipient", value_name = "age1…", required = true)]
    recipients: Vec<String>,
    /// A new file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

/// Put a backup into the realm of the same name
///
/// It brings no sign-on back, deletes no record, and takes back no revocation that the realm knows of. On a cluster the
/// realm must be running, and it needs kubectl, with the rights to exec and to update Secrets in the realm's namespace.
#[derive(clap::Args)]
pub(crate) struct RestoreArgs {
    #[command(flatten)]
    target: Target,
    /// The backup
    #[arg(long, value_name = "FILE")]
    from: PathBuf,
    /// The private key's file, from age-keygen. It never leaves this machine
    #[arg(long, value_name = "FILE")]
    identity: PathBuf,
    /// What to do if the realm's keys are not the backup's
    #[arg(long, value_enum)]
    keys: Option<KeyChoice>,
    /// Let the backup's personal tokens work, even any that were revoked after it was taken. Without this they are
    /// revoked for good
    #[arg(long)]
    keep_tokens: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum KeyChoice {
    /// Use the backup's, as a realm that was just created anew needs
    Replace,
    /// Keep the realm's, which may have been rotated since
    Keep,
}

pub(crate) async fn backup(BackupArgs { target, recipients, out }: BackupArgs) -> Result<(), Failure> {
    // Parsed here, since clap would quote a private key that was passed by mistake.
    let recipients: Result<Vec<Recipient>, _> = recipients.iter().map(|text| text.parse()).collect();
    let recipients = recipients.map_err(|error| Failure::invalid(format!("--recipient: {error}")))?;
    let file = match &target.data_dir {
        Some(data_dir) => DataFolder::new(data_dir, &target.realm).back_up(&recipients).await?,
        None => Cluster::new(&target).back_up(&recipients).await?,
    };
    folder::write_new(&out, &file)
        .map_err(|error| Failure::invalid(format!("cannot write {}: {error}; name a new file", out.display())))?;
    output::say(format_args!("Wrote a backup of {} to {}.", target.realm, out.display()));
    Ok(())
}

pub(crate) async fn restore(
    RestoreArgs { target, from, identity, keys, keep_tokens }: RestoreArgs,
) -> Result<(), Failure> {
    let identities = Identities::parse(&read(&identity)?).map_err(|error| unusable(&identity, &error))?;
    let mut backup =
        Backup::decrypt(&read(&from)?, &identities, &target.realm).map_err(|error| unusable(&from, &error))?;
    let voided = if keep_tokens { 0 } else { backup.entries.void_tokens(rollcall_runtime::clock::now()) };
    let Restored { written, replaced_keys } = match &target.data_dir {
        Some(data_dir) => DataFolder::new(data_dir, &target.realm).restore(&backup, keys).await?,
        None => Cluster::new(&target).restore(&backup, keys).await?,
    };
    let (taken, keys) = (folder::date(backup.taken), if replaced_keys { "now the backup's" } else { "unchanged" });
    let entries = output::count(backup.entries.count(), "record");
    output::say(format_args!("Restored {}: {written} of {entries} written. Its keys are {keys}.", backup.realm));
    if voided > 0 {
        output::say(format_args!(
            "Revoked its {}. Their owners must make new ones.",
            output::count(voided, "personal token")
        ));
    }
    output::say(format_args!(
        "The backup was taken at {taken}. Revoke again what was revoked after that and then lost."
    ));
    if let users @ 1.. = backup.entries.enabled_users() {
        output::say(format_args!(
            "It holds {} who could sign on then. If the realm's store was lost, those who were disabled or deleted \
             since are back, and so are their passwords of that time: go through rollcall admin users list.",
            output::count(users, "built-in user")
        ));
    }
    Ok(())
}

struct Restored {
    written: usize,
    replaced_keys: bool,
}

/// `present` is the realm's keys in JSON. Neither choice is safe enough to be the default.
fn replaces_keys(present: Option<&[u8]>, backup: &Backup, choice: Option<KeyChoice>) -> Result<bool, Failure> {
    match (present.map(RealmKeys::from_json), choice) {
        (None, _) => Ok(true),
        (Some(Ok(present)), _) if present == backup.keys => Ok(false),
        (_, Some(choice)) => Ok(choice == KeyChoice::Replace),
        (_, None) => Err(Failure::invalid(
            "the realm's keys are not the backup's, so nothing was changed. For a realm that was created anew, pass \
             --keys replace; for one whose keys were rotated since, pass --keys keep",
        )),
    }
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    File::open(path).and_then(rollcall_backup::read_bounded).map_err(|error| unusable(path, &error))
}

fn unusable(path: &Path, error: &dyn std::error::Error) -> Failure {
    Failure::invalid(format!("cannot use {}: {error}", path.display()))
}
