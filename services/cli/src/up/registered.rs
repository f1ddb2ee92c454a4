//! The apps that administrators register while the realm runs. Each is a manifest in the data folder.

use std::path::Path;
use std::{fs, io};

use async_trait::async_trait;
use rollcall_server::{NewApp, Registrar, RegistrarError};
use tokio::sync::{mpsc, oneshot};

use super::state::{create_private_folder, write_private};
use super::{Layout, Plan, Runner};
use crate::manifests::{Finding, Source};

const MAX_WAITING: usize = 8;
/// Well within the limit on all files together, so that the realm can always start again.
const MAX_APPS: usize = 500;

/// An app, and where to say what became of it.
pub(super) type Order = (NewApp, oneshot::Sender<Result<String, RegistrarError>>);

/// Hands each app to the loop that follows the files, so that it never races with a reload.
pub(super) struct Desk(mpsc::Sender<Order>);

impl Desk {
    pub(super) fn open() -> (Self, mpsc::Receiver<Order>) {
        let (sender, orders) = mpsc::channel(MAX_WAITING);
        (Self(sender), orders)
    }
}

#[async_trait]
impl Registrar for Desk {
    async fn create(&self, app: NewApp) -> Result<String, RegistrarError> {
        let (answer, answered) = oneshot::channel();
        let stopping = || RegistrarError::Unavailable("rollcall up is stopping".into());
        self.0.send((app, answer)).await.map_err(|_| stopping())?;
        answered.await.map_err(|_| stopping())?
    }
}

/// Starts the app beside `sources`, and gives its file. Nothing is left behind by an app that cannot run.
pub(super) async fn add(
    app: &NewApp,
    folder: &Path,
    sources: &[Source],
    layout: &Layout,
    runner: &mut Runner,
) -> Result<Source, String> {
    let path = folder.join(format!("{}.{}.yaml", app.id.namespace(), app.id.name()));
    let source = Source { name: path.display().to_string(), bytes: app.yaml.clone().into() };
    if path.exists() {
        return Err(format!("{} exists already; choose another name", source.name));
    }
    if sources.iter().filter(|other| Path::new(&other.name).starts_with(folder)).count() >= MAX_APPS {
        return Err(format!("{MAX_APPS} apps are registered, which is the limit; gather them into your own files"));
    }
    let in_words =
        |problems: Vec<Finding>| Vec::from_iter(problems.iter().map(|it| it.seen_from(&source.name))).join(". ");
    let plan = Plan::new(&[sources, std::slice::from_ref(&source)].concat(), layout).map_err(in_words)?;
    let unwritable = |error: io::Error| format!("cannot write {}: {error}", source.name);
    create_private_folder(folder).and_then(|()| write_private(&path, &app.yaml)).map_err(unwritable)?;
    if let Err(failure) = runner.apply(plan).await {
        fs::remove_file(&path).map_err(unwritable)?;
        return Err(failure.into_message());
    }
    Ok(source)
}
