//! etcd's CA, and the certificates of its members and clients.

use futures::future::join_all;
use reqwest::Url;
use rollcall_bundle::{EtcdAccess, EtcdTls};
use rollcall_pki::rotation::{Stage, Step};
use rollcall_pki::{CertifiedKey, Leaf};

use super::Keeper;
use crate::certificates::Trusted;
use crate::cluster::kinds;
use crate::fault::Fault;
use crate::handshake::Handshake;
use crate::issuer::{Issuer, Schedule};
use crate::json::Fields;
use crate::names::STARTED_WITH;
use crate::progress::{Progress, Standing};
use crate::realm::etcd::{client_leaf, member_leaf};
use crate::realm::frame::ETCD;
use crate::secrets::Files;

pub const NAME: &str = "etcd";
const SERVERS: &str = "the servers to load their bundle";

impl Keeper<'_> {
    pub(super) async fn step_etcd(
        &self,
        files: &Files,
        progress: &mut Progress,
    ) -> Result<(Issuer, Option<Step>), Fault> {
        let (name, lifetime) =
            (format!("Rollcall {} etcd", self.owned.frame.id.name()), self.pki.etcd_authority_lifetime);
        let schedule = Schedule { name: &name, lifetime, request: self.pki.etcd_request.as_deref() };
        let mut issuer = Issuer::load(files, &schedule, self.now)?;
        let laggard = self.etcd_laggard(&issuer).await?;
        let step = issuer.step(&schedule, laggard.is_none(), self.now)?;
        let (stage, since, request) = (issuer.stage(), issuer.stage_began, issuer.request.as_deref());
        let waiting_for = if step.is_some() { Some(SERVERS.to_owned()) } else { laggard };
        progress.rotation(Standing { name: NAME, stage, since, request, waiting_for }, self.now);
        progress.certificate("etcd-ca", issuer.authorities.certificate_pem(), Some(lifetime))?;
        Ok((issuer, step))
    }

    /// Stores the members' certificate, and returns the servers'.
    pub(super) async fn certify_etcd(&self, issuer: &Issuer, progress: &mut Progress) -> Result<EtcdTls, Fault> {
        let (frame, lifetime) = (self.owned.frame, self.pki.etcd_certificate_lifetime);
        let mut certify = |name, existing: Option<(CertifiedKey, &str)>, leaf: Leaf| {
            let issued = issuer.leaf(existing.clone(), &Leaf { lifetime, ..leaf }, self.now)?;
            if existing.is_some_and(|(before, _)| before != issued) {
                progress.renewed(name);
            }
            progress.certificate(name, &issued.certificate_pem, Some(lifetime)).map(|()| issued)
        };
        let seen = self.owned.secret(frame.name(ETCD)).await?;
        let existing = seen.files.pair("tls").map(|pair| (pair, seen.files.text("ca.crt")));
        let member = certify("etcd-member", existing, member_leaf(frame))?;
        let files = Files::default().with("ca.crt", &issuer.trust_pem()).with_pair("tls", &member);
        self.owned.store(&seen, files, ETCD, false).await?;

        let existing = self.given_access().map(|(_, tls)| (tls.client.clone(), tls.authorities_pem.as_str()));
        Ok(EtcdTls { authorities_pem: issuer.trust_pem(), client: certify("etcd-client", existing, client_leaf())? })
    }

    fn given_access(&self) -> Option<(&EtcdAccess, &EtcdTls)> {
        let access = self.previous?.etcd.as_ref()?;
        Some((access, access.tls.as_ref()?))
    }

    /// Who has yet to load what the present stage gave out.
    async fn etcd_laggard(&self, issuer: &Issuer) -> Result<Option<String>, Fault> {
        if issuer.stage() == Stage::Steady {
            return Ok(None);
        }
        let generation = self.previous.map_or(u64::MAX, |bundle| bundle.generation);
        let loaded =
            self.servers.iter().all(|(_, status)| status.as_ref().is_some_and(|it| it.generation >= generation));
        let Some((access, _)) =
            self.given_access().filter(|(_, tls)| loaded && tls.authorities_pem == issuer.trust_pem())
        else {
            return Ok(Some(SERVERS.to_owned()));
        };
        let mark = Trusted::new(issuer.authorities.all()).mark();
        let members = self.owned.list(kinds::POD, ETCD).await?;
        if let Some(member) = members.iter().find(|member| member.annotation(STARTED_WITH) != Some(&mark)) {
            return Ok(Some(format!("pod {} to restart", member.name())));
        }
        // Each member must accept the newer CA's certificates, and show one from the CA that signs.
        let newer = issuer.authorities.next.as_ref().unwrap_or(&issuer.authorities.current);
        let client = newer.issue(&client_leaf(), self.now).ok();
        let handshake = Handshake { trusting: issuer.authorities.certificate_pem(), showing: client.as_ref() };
        let behind = join_all(access.endpoints.iter().map(async |endpoint| {
            let url = Url::parse(endpoint).ok()?;
            let (host, port) = (url.host_str()?, url.port()?);
            (!handshake.succeeds(host, port, host).await).then(|| format!("{host} to answer with its new certificates"))
        }));
        Ok(behind.await.into_iter().flatten().next())
    }
}
