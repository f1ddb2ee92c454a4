//! A realm on a cluster, reached through kubectl. Nothing secret goes on a command line.

use std::collections::BTreeMap;
use std::process::{Output, Stdio};

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use rollcall_backup::{Backup, Recipient};
use rollcall_protocol::crypto;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use super::{KeyChoice, Restored, Target, replaces_keys};
use crate::failure::Failure;

const KEYS_FILE: &str = "realm-keys.json";

pub(super) struct Cluster<'a>(&'a Target);

impl<'a> Cluster<'a> {
    pub(super) fn new(target: &'a Target) -> Self {
        Self(target)
    }

    /// It is encrypted before it leaves the server's pod.
    pub(super) async fn back_up(&self, recipients: &[Recipient]) -> Result<Vec<u8>, Failure> {
        let recipients = recipients.iter().flat_map(|recipient| ["--recipient", recipient.as_str()]);
        let output = self.on_a_server(&Vec::from_iter(["backup"].into_iter().chain(recipients)), &[]).await?;
        // kubectl can lose the end of an output and still succeed.
        if !String::from_utf8_lossy(&output.stderr).contains(&crypto::hex(&crypto::sha256(&output.stdout))) {
            return Err(Failure::failed("the backup did not arrive whole, and was not written; try again"));
        }
        Ok(output.stdout)
    }

    pub(super) async fn restore(&self, backup: &Backup, choice: Option<KeyChoice>) -> Result<Restored, Failure> {
        let secret = self.keys_secret().await?;
        let present = secret.data.as_ref().and_then(|files| Some(files.get(KEYS_FILE)?.0.as_slice()));
        let replaced_keys = replaces_keys(present, backup, choice)?;
        if replaced_keys {
            self.replace_keys(secret, backup, "--dry-run=server").await?;
        }
        // Revocations go first, so that a restore which is cut short admits nobody by mistake.
        let output = self.on_a_server(&["restore-entries"], &backup.entries.to_json()).await?;
        let written = String::from_utf8_lossy(&output.stdout).trim().parse();
        let written = written.map_err(|_| Failure::failed("the server did not confirm the restore; try again"))?;
        if replaced_keys {
            self.replace_keys(self.keys_secret().await?, backup, "--dry-run=none").await?;
        }
        Ok(Restored { written, replaced_keys })
    }

    async fn keys_secret(&self) -> Result<Secret, Failure> {
        let name = format!("secret/{}-keys", self.0.realm.name());
        let output = self.kubectl(&["get", &name, "--output=json"], &[]).await?;
        serde_json::from_slice(&output.stdout).map_err(|_| Failure::failed(format!("kubectl did not print {name}")))
    }

    async fn replace_keys(&self, mut secret: Secret, backup: &Backup, dry_run: &str) -> Result<(), Failure> {
        let keys = ByteString(backup.keys.to_json().into_bytes());
        secret.data.get_or_insert_with(BTreeMap::new).insert(KEYS_FILE.to_owned(), keys);
        self.kubectl(&["replace", dry_run, "--filename=-"], &serde_json::to_vec(&secret)?).await.map(drop)
    }

    async fn on_a_server(&self, task: &[&str], input: &[u8]) -> Result<Output, Failure> {
        let name = self.0.realm.name();
        let (servers, bundle) = (format!("deployment/{name}-server"), format!("--secret={name}-bundle"));
        let stdin = format!("--stdin={}", !input.is_empty());
        let exec = ["exec", &servers, "--container=server", &stdin, "--", "rollcall-server", &bundle];
        self.kubectl(&[&exec, task].concat(), input).await
    }

    async fn kubectl(&self, arguments: &[&str], input: &[u8]) -> Result<Output, Failure> {
        let Target { realm, context, .. } = self.0;
        let mut command = Command::new("kubectl");
        command.args(context.iter().map(|context| format!("--context={context}")));
        command.arg(format!("--namespace={}", realm.namespace())).args(arguments);
        let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn())
            .map_err(|error| Failure::failed(format!("cannot run kubectl: {error}; install it, or pass --data-dir")))?;
        let stdin = child.stdin.take();
        // One that stops reading says why as it exits.
        let feed = async { stdin?.write_all(input).await.ok() };
        let output = tokio::join!(feed, child.wait_with_output()).1?;
        if !output.status.success() {
            let why = String::from_utf8_lossy(&output.stderr);
            let advice = format!("Check that the realm {realm} is Ready, and that you may use its namespace");
            return Err(Failure::failed(format!("{}\n{advice}", why.trim())));
        }
        Ok(output)
    }
}
