//! The cluster's half of backups. Whoever can run these can read the realm's bundle anyway.

use std::io::{Write, stdin, stdout};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use rollcall_backup::{Backup, Entries, Recipient, folder};
use rollcall_protocol::crypto;
use rollcall_runtime::{clock, logging};
use rollcall_store_etcd::EtcdStore;
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use crate::bundles;

const BUNDLE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Subcommand)]
pub enum Task {
    /// Write a backup to standard output, and its SHA-256 to standard error. `rollcall admin backup` runs this
    Backup {
        /// An age public key (repeatable)
        #[arg(long = "recipient", value_name = "KEY", required = true)]
        recipients: Vec<Recipient>,
        /// Add it to this folder instead
        #[arg(long, value_name = "DIR", requires = "keep")]
        folder: Option<PathBuf>,
        /// How many of the realm's backups stay in that folder
        #[arg(long, value_name = "NUMBER", requires = "folder")]
        keep: Option<NonZeroUsize>,
    },
    /// Merge a backup's entries from standard input, and print how many were new. `rollcall admin restore` runs this
    RestoreEntries,
}

pub async fn run(task: Task, secret: Option<String>) -> ExitCode {
    logging::init_plain();
    perform(task, secret).await.map_or_else(
        |error| {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

async fn perform(task: Task, secret: Option<String>) -> anyhow::Result<()> {
    let secret = secret.context("this needs --secret")?;
    let client = kube::Client::try_default().await.context("cannot reach Kubernetes")?;
    let bundles = tokio::time::timeout(BUNDLE_TIMEOUT, bundles::follow(bundles::from_secret(client, &secret))).await;
    let bundle = bundles.with_context(|| format!("cannot read the Secret {secret}"))??.borrow().clone();
    let access = bundle.etcd.as_ref().context("the bundle names no etcd")?;
    let store = EtcdStore::new(&access.endpoints, crate::tls(access), &access.prefix).await?;
    let audit = async |action: &str, detail: String| {
        let event = Event::new(Kind::Admin, action, Outcome::Success);
        rollcall_server::add_to_history(&store, Event { realm: bundle.settings.id.to_string(), detail, ..event }).await;
    };
    match task {
        Task::Backup { recipients, folder, keep } => {
            let backup = Backup::take(bundle.settings.id.clone(), bundle.keys.clone(), &store, clock::now()).await;
            let backup = backup.context("cannot back up the store")?;
            let file = backup.encrypt(&recipients)?;
            let (digest, action) =
                (crypto::hex(&crypto::sha256(&file)), if folder.is_some() { "backup.scheduled" } else { "backup" });
            audit(action, format!("sha256={digest}")).await;
            if let Some((place, keep)) = folder.zip(keep) {
                let added = folder::add(&place, &backup.realm, backup.taken, &file, keep);
                let added = added.with_context(|| format!("cannot write to {}", place.display()))?;
                return Ok(writeln!(stdout(), "Wrote {}.", added.display())?);
            }
            eprintln!("SHA-256 {digest}");
            stdout().write_all(&file)?;
        }
        Task::RestoreEntries => {
            let entries = Entries::from_json(&rollcall_backup::read_bounded(stdin())?);
            let written = entries.context("cannot restore the backup")?.restore(&store, clock::now()).await?;
            audit("restore", format!("written={written}")).await;
            writeln!(stdout(), "{written}")?;
        }
    }
    Ok(stdout().flush()?)
}
