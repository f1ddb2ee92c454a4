//! Delegating a signed-on user to another realm, in two requests that any replicas may serve.

use std::time::Duration;

use rollcall_delegation::KeyDocument;
use rollcall_delegation::grant::{self, Traveller};
use rollcall_identity::User;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{DelegationAnswer, DelegationOrder, Refusal};
use rollcall_protocol::kiosks::rests_on_address;
use rollcall_protocol::settings::Destination;
use rollcall_protocol::stored::{self, DelegationOffer};
use rollcall_runtime::clock;
use rollcall_signcryption::{Offer, Share};
use rollcall_store::Commit;
use rollcall_telemetry::audit::{Event, Kind};

use super::refused;
use crate::api::{denied, malformed};
use crate::audit::Verdict;
use crate::realm::Realm;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::Visit;
use crate::{layout, rules};

const OFFER_LIFETIME: Duration = Duration::from_secs(60);

/// The realms for which a user's client should hold a delegation at all times.
pub(in crate::api) fn held_ahead(realm: &Realm, user: &User) -> Vec<String> {
    let is_held = |to: &&Destination| {
        !to.on_demand && !user.is_foreign && !grant::permissions(to, &user.username, &user.groups).is_empty()
    };
    let destinations = realm.settings().across_realms.iter().flat_map(|across| &across.delegate_to);
    destinations.filter(is_held).map(|to| to.url.to_string()).collect()
}

/// Draws j0, and gives the commitment to it. A sign-on has one offer at most, so a new one voids the last.
pub(in crate::api) async fn offer(visit: &Visit, live: &Live, order: &DelegationOrder) -> Result<Vec<u8>, Refusal> {
    let made = async {
        let offer = draw(live, order)?;
        let (commitment, expires_ms) = (offer.commitment(), (clock::now() + OFFER_LIFETIME).0);
        let sealed = live.realm.keys().seal(&purpose(live, expires_ms), &offer.into_secret_bytes());
        let value = stored::encode(&DelegationOffer { sealed, expires_ms });
        let commit = Commit::default().put(&layout::delegation_offer(live.id), value, Some(OFFER_LIFETIME));
        visit.server.writer.commit(commit).await.map_err(Failure::from)?;
        Ok(commitment.to_vec())
    };
    made.await.inspect_err(|refusal: &Refusal| note(visit, live, refusal.into(), refusal.message.clone()))
}

pub(in crate::api) async fn answer(visit: &Visit, live: &Live, share: &[u8]) -> Result<DelegationAnswer, Refusal> {
    let made = async {
        let offer = take_offer(visit, live).await?;
        let share = Share::from_bytes(share).map_err(refused)?;
        let answer = offer.answer(&live.realm.across()?.1.delegation, &share).map_err(refused)?;
        let terms = &answer.certificate.terms;
        let detail = format!("to={} permissions={}", terms.audience, terms.permissions.join(","));
        let issuer = live.realm.key_document()?;
        note(visit, live, Verdict::SUCCESS, detail);
        Ok(DelegationAnswer { answer: answer.to_bytes(), issuer })
    };
    made.await.inspect_err(|refusal: &Refusal| note(visit, live, refusal.into(), refusal.message.clone()))
}

fn draw(live: &Live, order: &DelegationOrder) -> Result<Offer, Refusal> {
    let ((across, keys), settings) = (live.realm.across()?, live.realm.settings());
    let User { subject, username, email, groups, is_foreign, .. } = &live.user;
    if *is_foreign {
        return Err(denied("a delegation cannot be passed on; use --via with your own realm"));
    }
    if rests_on_address(&live.row) {
        return Err(denied(
            "this sign-on rests on its address alone, and a delegation works anywhere; log in as yourself",
        ));
    }
    if let Some(demand) = live.unmet_demand(None) {
        return Err(denied(format!("{} needs {demand}; run rollcall open, and give it in the browser", settings.url)));
    }
    let receiver = KeyDocument::from_json(order.receiver.as_bytes()).map_err(refused)?;
    let user =
        Traveller { subject, username, email, groups, until: rules::last_moment(&live.row, &settings.sessions).0 };
    let terms = grant::terms((&settings.url, across), &user, &receiver, &order.permissions, clock::now());
    let commitment = order.commitment.as_slice().try_into().map_err(|_| malformed())?;
    Offer::new(*keys.delegation.public(), terms.map_err(refused)?, commitment).map_err(refused)
}

/// Only the request whose deletion succeeds gets j0, so it answers once across all replicas.
async fn take_offer(visit: &Visit, live: &Live) -> Result<Offer, Refusal> {
    let key = layout::delegation_offer(live.id);
    let gone = || Refusal::new(Reason::Stale, "the realm's offer has expired or was answered before; try again");
    let (DelegationOffer { sealed, expires_ms }, revision) = visit.server.read(&key).await?.ok_or_else(gone)?;
    let deletion = Commit::default().expect(&key, Some(revision)).delete(&key);
    visit.server.writer.commit(deletion).await.map_err(Failure::from)?.ok_or_else(gone)?;
    let secret = live.realm.keys().open(&purpose(live, expires_ms), &sealed).map(zeroize::Zeroizing::new);
    Offer::from_secret_bytes(&secret.filter(|_| expires_ms > clock::now().0).ok_or_else(gone)?).map_err(refused)
}

fn purpose(live: &Live, expires_ms: u64) -> String {
    format!("delegation offer {} {expires_ms}", live.id)
}

fn note(visit: &Visit, live: &Live, verdict: Verdict, detail: String) {
    visit.server.instruments.delegation("issue", verdict.0);
    visit.server.audit(Event { detail, ..live.event(Kind::Credential, "delegation", verdict, visit.address) });
}
