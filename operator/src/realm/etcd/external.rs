//! An etcd that somebody else runs.

use futures::future::join_all;
use rollcall_bundle::{EtcdAccess, EtcdTls, ServerBundle};
use rollcall_crds::deployment::ExternalEtcd;

use super::calls::Connection;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::realm::frame::Frame;
use crate::realm::owned::Owned;
use crate::secrets::Files;

const DEFAULT_PREFIX: &str = "/rollcall";

pub struct External {
    pub access: EtcdAccess,
    /// Why `access` is the last good one.
    pub rejected: Option<Fault>,
}

pub fn is_external(frame: &Frame<'_>) -> bool {
    settings(frame).is_some()
}

fn settings<'a>(frame: &Frame<'a>) -> Option<&'a ExternalEtcd> {
    frame.spec.etcd.as_ref()?.external.as_ref()
}

/// `None` for a realm with an etcd of its own.
pub async fn external(owned: &Owned<'_>, previous: Option<&ServerBundle>) -> Result<Option<External>, Fault> {
    let Some(settings) = settings(owned.frame) else { return Ok(None) };
    let secret = owned.objects(kinds::SECRET).get(&settings.secret_name).await?;
    match credentials(&settings.secret_name, secret.as_ref().map(Files::of)) {
        Ok(tls) => {
            let prefix = format!("{}/{}/", settings.prefix.as_deref().unwrap_or(DEFAULT_PREFIX), owned.frame.id);
            let access = EtcdAccess { endpoints: settings.endpoints.clone(), prefix, tls: Some(tls) };
            Ok(Some(External { access, rejected: None }))
        }
        Err(fault) => {
            let access = previous.and_then(|bundle| bundle.etcd.clone()).ok_or_else(|| fault.clone())?;
            let message = format!("{}; the last good ones stay in use", fault.message);
            Ok(Some(External { access, rejected: Some(Fault { message, ..fault }) }))
        }
    }
}

fn credentials(name: &str, files: Option<Files>) -> Result<EtcdTls, Fault> {
    let fault = |reason, what| Fault::new(reason, format!("spec.etcd.external.secretName: Secret {name} {what}"));
    let files = files.ok_or_else(|| fault("SecretMissing", "does not exist; create it with etcd's certificates"))?;
    let client = files.pair("tls").ok_or_else(|| fault("SecretInvalid", "needs a matching tls.crt and tls.key"))?;
    rollcall_pki::tls::roots(files.text("ca.crt")).map_err(|_| fault("SecretInvalid", "needs etcd's CA in ca.crt"))?;
    Ok(EtcdTls { authorities_pem: files.text("ca.crt").to_owned(), client })
}

/// The operator only reads from it.
pub async fn check(access: &EtcdAccess, tls: &EtcdTls) -> Result<String, Fault> {
    let reads = access.endpoints.iter().map(|url| async move {
        let read = async { Connection::to_url(url, tls).await?.read(&access.prefix).await };
        read.await.map_err(|error| format!("{url}: {error}"))
    });
    let failures: Vec<_> = join_all(Vec::from_iter(reads)).await.into_iter().filter_map(Result::err).collect();
    match (access.endpoints.len() - failures.len(), failures.first()) {
        (0, Some(failure)) => Err(Fault::new("EtcdUnreachable", format!("{failure}; check spec.etcd.external"))),
        (answering, _) => Ok(format!("{answering} of {} external endpoints answer", access.endpoints.len())),
    }
}
