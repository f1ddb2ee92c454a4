//! Where the realm's bundle comes from. The Secret is watched, since a mounted one takes up to a minute to change.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use k8s_openapi::api::core::v1::Secret;
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client};
use rollcall_bundle::{FILE, ServerBundle};
use tokio::sync::watch;
use tokio_stream::wrappers::IntervalStream;

const POLL_EVERY: Duration = Duration::from_millis(250);

type Files = BoxStream<'static, anyhow::Result<BTreeMap<String, Vec<u8>>>>;

pub fn from_secret(client: Client, name: &str) -> Files {
    let only = watcher::Config::default().fields(&format!("metadata.name={name}"));
    let secrets = watcher(Api::<Secret>::default_namespaced(client), only).default_backoff().applied_objects();
    let files = |secret: Secret| secret.data.into_iter().flatten().map(|(name, bytes)| (name, bytes.0)).collect();
    secrets.map_ok(files).map(|read| read.context("cannot watch the realm's Secret")).boxed()
}

pub fn from_folder(folder: PathBuf) -> Files {
    let read = async |path: PathBuf| {
        let bytes = tokio::fs::read(&path).await.with_context(|| format!("cannot read {}", path.display()))?;
        Ok([(FILE.to_owned(), bytes)].into())
    };
    IntervalStream::new(tokio::time::interval(POLL_EVERY)).then(move |_| read(folder.join(FILE))).boxed()
}

/// Waits for the first good bundle, and then keeps the channel up to date.
pub async fn follow(files: Files) -> anyhow::Result<watch::Receiver<Arc<ServerBundle>>> {
    let mut previous = None;
    let changed = files
        .map_err(|error| format!("{error:#}"))
        .filter(move |files| std::future::ready(previous.replace(files.clone()).as_ref() != Some(files)));
    let mut bundles = changed.filter_map(|files| {
        let bundle = files.and_then(|files| ServerBundle::from_files(&files).map_err(|error| error.to_string()));
        std::future::ready(
            bundle.inspect_err(|error| tracing::warn!(error, "waiting for a good bundle")).ok().map(Arc::new),
        )
    });
    let (sender, receiver) = watch::channel(bundles.next().await.context("the bundle's source has closed")?);
    tokio::spawn(bundles.for_each(move |bundle| {
        sender.send_replace(bundle);
        std::future::ready(())
    }));
    Ok(receiver)
}
