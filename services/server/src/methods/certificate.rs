//! The client certificate of the browser's TLS connection to this server.

use async_trait::async_trait;
use rollcall_identity::User;
use rollcall_pages::{t, translated};
use rollcall_pki::users::Holder;
use rollcall_protocol::methods::CERTIFICATE;
use rollcall_protocol::stored::{CertificateUse, IssuedCertificate};
use rollcall_runtime::clock;

use super::{Judgement, Method, Offer, Proved, Step};
use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::web::{Fields, Visit};

pub(super) struct Certificate;

#[async_trait]
impl Method for Certificate {
    async fn offer(&self, &Step { visit, .. }: &Step<'_>) -> Result<Offer, Failure> {
        if visit.chain.is_empty() {
            return Ok(Offer::Nothing);
        }
        match prove(visit).await {
            // Pressing it tells the user what is wrong with theirs.
            Err(Failure::Denied(_)) => Ok(Offer::Button("Log in with your certificate".into())),
            proved => proved.map(Offer::Proved),
        }
    }

    async fn judge(&self, &Step { visit, .. }: &Step<'_>, _: &Fields) -> Result<Judgement, Failure> {
        match prove(visit).await {
            Err(Failure::Denied(why)) => {
                Ok(Judgement::refused("refused", t!("That did not work: {why}.", why = translated(&why)), None))
            }
            proved => proved.map(Judgement::Proved),
        }
    }
}

/// The handshake has shown that the browser holds the leaf's key.
async fn prove(visit: &Visit) -> Result<Box<Proved>, Failure> {
    if visit.chain.is_empty() {
        return Err(Failure::Denied("this browser showed no certificate; restart it, and choose yours".into()));
    }
    let _turn = visit.strangers_turn().await?;
    let identified = visit.realm.user_trust.identify(&visit.chain, clock::now());
    let (holder, used) = identified.map_err(|refused| Failure::Denied(refused.to_string()))?;
    let mut proved = Proved::new(visit.server.certified_user(&visit.realm, holder, &used).await?, CERTIFICATE);
    proved.facts.certificate = Some(used);
    Ok(proved)
}

impl Server {
    /// Whose a trusted certificate is.
    pub(crate) async fn certified_user(
        &self,
        realm: &Realm,
        holder: Holder,
        used: &CertificateUse,
    ) -> Result<User, Failure> {
        let denied = |why: &str| Failure::Denied(why.to_owned());
        let user = match holder {
            Holder::Named { store, username } => realm.directory.find_by_name(&store, &username).await?,
            Holder::Recorded => match self.read::<IssuedCertificate>(&layout::certificate(&used.own_serial)).await? {
                Some((record, _)) if !record.revoked => realm.directory.find(&record.subject).await?,
                Some(_) => return Err(denied("the certificate has been revoked; ask for a new one")),
                None => return Err(denied("the realm has no record of this certificate; ask for a new one")),
            },
        };
        user.ok_or_else(|| denied("the certificate's user is unknown or disabled in this realm; ask an administrator"))
    }
}
