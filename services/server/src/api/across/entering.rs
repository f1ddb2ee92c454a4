//! Letting a trusted realm's user in, and carrying their sign-on past the end of a delegation with a newer one.

use std::time::Duration;

use rollcall_delegation::admission::{self, Admitted};
use rollcall_delegation::{FIRST_COUNTER, assertion};
use rollcall_identity::User;
use rollcall_protocol::client::{Refusal, SamlTicket};
use rollcall_protocol::crypto::Key;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::methods::{DELEGATION, Proofs};
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::stored::{PendingSignOn, SignOn};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_signcryption::Ticket;
use rollcall_telemetry::audit::{Event, Kind};

use super::{evidence, refused};
use crate::api::sign_on::PENDING_PURPOSE;
use crate::api::{denied, malformed};
use crate::audit::Verdict;
use crate::realm::Realm;
use crate::server::Failure;
use crate::sign_ons::{Live, new_row};
use crate::web::Visit;
use crate::{demands, rules};

const CONFIRM_WITHIN: Duration = Duration::from_secs(60);

/// An entry that gets its receipt is recorded as a login at its first check-in, which confirms the session key.
pub(in crate::api) async fn enter(visit: Visit, sent: SamlTicket) -> Result<SamlTicket, Refusal> {
    let (realm, mut whose) = (&visit.realm, Default::default());
    realm.across()?;
    let entered = async {
        let _turn = visit.strangers_turn().await?;
        let ticket = assertion::read_ticket(&sent.assertion).map_err(refused)?;
        let admitted = admit(realm, &ticket)?;
        whose = (admitted.username(), admitted.subject());
        welcome(&visit, &ticket, &admitted).await
    };
    entered.await.inspect_err(|refusal| {
        let ((user, subject), detail) = (whose, refusal.message.clone());
        visit.server.note_login(DELEGATION, refusal.into(), visit.address, |it| Event { user, subject, detail, ..it });
    })
}

async fn welcome(visit: &Visit, ticket: &Ticket, admitted: &Admitted<'_>) -> Result<SamlTicket, Refusal> {
    let (id, now) = (SignOnId::random(), clock::now());
    let (receipt, key) = admitted.evidence.receipt(admitted.entry_key, [id.0, ticket.id], now.0).map_err(refused)?;
    let session = Session::new(id, Key::from_bytes(key.as_slice()).ok_or_else(malformed)?);
    let user = User { subject: admitted.subject(), username: admitted.username(), ..User::default() };
    let row = new_row(visit, &session, &user, vec![DELEGATION.into()]);
    let row = SignOn { counter: FIRST_COUNTER, delegation: Some(admitted.to_use()), ..row };
    if let Some(demand) = demands::unmet(&Proofs::of(&row), visit.realm.settings(), None, now) {
        return Err(denied(format!(
            "this realm needs {demand}; its administrators can add delegation to spec.require"
        )));
    }
    evidence::keep_and_spend(visit, admitted).await?;
    let (expires_ms, spends) = ((now + CONFIRM_WITHIN).0, vec![id.to_vec()]);
    let pending = PendingSignOn { id: id.to_vec(), expires_ms, row: Some(row), spends, approver: Vec::new() };
    let pending = visit.realm.keys().seal_message(PENDING_PURPOSE, &pending);
    Ok(SamlTicket { assertion: assertion::write_receipt(&receipt), pending })
}

pub(in crate::api) async fn renew(visit: &Visit, live: &Live, ticket: &str) -> Result<(), Refusal> {
    let renewed = extend(visit, live, ticket).await;
    let (verdict, detail) = (Verdict::of(&renewed), renewed.as_ref().err().map(Refusal::to_string).unwrap_or_default());
    visit.server.instruments.delegation("renew", verdict.0);
    visit.server.audit(Event { detail, ..live.event(Kind::Credential, "delegation-renewal", verdict, visit.address) });
    renewed
}

async fn extend(visit: &Visit, live: &Live, ticket: &str) -> Result<(), Refusal> {
    let ticket = assertion::read_ticket(ticket).map_err(refused)?;
    let admitted = admit(&live.realm, &ticket)?;
    // The id is sealed into the ticket, so one that was made for an entry or for another sign-on renews nothing.
    let before =
        live.row.delegation.as_ref().filter(|_| ticket.id == live.id.0 && admitted.subject() == live.row.subject);
    let (before, used) = (before.ok_or_else(|| denied("the ticket is not for this sign-on"))?, admitted.to_use());
    // The evidence of its entry covers a renewal, unless that brings more or another name.
    let is_covered =
        used.permissions.iter().all(|it| before.permissions.contains(it)) && used.username == before.username;
    let spends = evidence::ticket_mark(&admitted);
    if !is_covered {
        evidence::keep_and_spend(visit, &admitted).await?;
    }
    let replace = |live: &mut Live| {
        (live.row.username, live.row.delegation) = (admitted.username(), Some(used.clone()));
        live.user = live.realm.foreign_user(&live.row, &used).ok_or(Failure::Ended)?;
        // It is no check-in: the last one only gets the time that the old delegation cut off.
        let checked_in = Timestamp(live.row.checked_in_ms);
        rules::check_in(&mut live.row, &live.realm.settings().sessions, checked_in);
        rules::conform(&mut live.row, &live.user, &live.realm, clock::now());
        Ok(())
    };
    visit.server.edit(live.id, is_covered.then_some(&spends), replace).await?;
    Ok(())
}

fn admit<'a>(realm: &'a Realm, ticket: &Ticket) -> Result<Admitted<'a>, Refusal> {
    let (across, keys) = realm.across()?;
    admission::admit((&realm.settings().url, across), keys, ticket, clock::now()).map_err(refused)
}
