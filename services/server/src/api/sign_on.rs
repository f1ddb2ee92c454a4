//! The steps before a client has a session key. None of them writes to the store.

use std::time::Duration;

use prost::Message;
use rollcall_identity::User;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{Challenge, DevicePoll, DeviceState, Empty, Hello, Offer, Refusal, Welcome};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::sign_on::{self, ONE_TIME_KEY_PURPOSE, Session, device_code};
use rollcall_protocol::stored::{Grant, OneTime, PendingSignOn, SignOn};
use rollcall_protocol::{crypto, signing};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::Event;

use super::{GRANT_PURPOSE, denied, malformed};
use crate::audit::Method;
use crate::layout;
use crate::server::Failure;
use crate::sign_ons::new_row;
use crate::web::Visit;

pub(super) const PENDING_PURPOSE: &str = "pending sign-on";
const CHALLENGE_PURPOSE: &str = "challenge";
const DEVICE_PURPOSE: &str = "device handle";
const CHALLENGE_LIFETIME: Duration = Duration::from_secs(60);
const DEVICE_CODE_LIFETIME: Duration = Duration::from_secs(600);

pub(super) async fn challenge(visit: Visit, _: Empty) -> Result<Challenge, Refusal> {
    let challenge = visit.realm.keys().seal_message(CHALLENGE_PURPOSE, &one_time(CHALLENGE_LIFETIME));
    Ok(Challenge { challenge, server_keys: visit.realm.trust.list_keys() })
}

/// A login that gets a welcome is recorded at its first check-in.
pub(super) async fn hello(visit: Visit, hello: Hello) -> Result<Welcome, Refusal> {
    let _turn = visit.strangers_turn().await?;
    let offer = Offer::decode(hello.offer.as_slice()).map_err(|_| malformed())?;
    let method = Method::of_client(!offer.chain.is_empty());
    welcome(&visit, hello, offer).await.inspect_err(|refusal| {
        visit.server.note_login(method, refusal.into(), visit.address, |event| Event {
            detail: refusal.message.clone(),
            ..event
        });
    })
}

async fn welcome(visit: &Visit, hello: Hello, offer: Offer) -> Result<Welcome, Refusal> {
    let (server, realm) = (&visit.server, &visit.realm);
    let url = &realm.settings().url;
    if offer.realm_url != url.as_str() {
        return Err(Refusal::new(Reason::Other, format!("this realm is known by another address; use --realm {url}")));
    }
    let challenge = realm.open_one_time(CHALLENGE_PURPOSE, &offer.challenge, clock::now()).ok_or(Failure::Spent)?;
    let session = Session::generate();
    let (id, expires_ms) = (session.id.to_vec(), challenge.expires_ms);
    let mut pending = PendingSignOn { id, expires_ms, spends: vec![challenge.id], ..PendingSignOn::default() };
    let (user, row) = if offer.chain.is_empty() {
        by_grant(visit, &hello, &offer, &session, &mut pending).await
    } else {
        by_certificate(visit, &hello, &offer, &session).await
    }
    .inspect_err(|refusal| tracing::info!(address = %visit.address, %refusal, "a sign-on was refused"))?;
    for id in &pending.spends {
        server.check_unspent(Some(id)).await?;
    }
    pending.row = Some(SignOn { counter: offer.nonce.checked_add(2).ok_or_else(malformed)?, ..row });
    let (pending, authenticator) =
        (realm.keys().seal_message(PENDING_PURPOSE, &pending), server.describe(realm, &user));
    sign_on::welcome(&hello, &session, &user.subject, &authenticator, pending, &realm.signing_key)
        .map_err(|_| malformed())
}

async fn by_certificate(
    visit: &Visit,
    hello: &Hello,
    offer: &Offer,
    session: &Session,
) -> Result<(User, SignOn), Refusal> {
    let (realm, message) = (&visit.realm, sign_on::signed_message(&hello.offer));
    let signature = (u16::try_from(hello.scheme).map_err(|_| malformed())?, hello.signature.as_slice());
    let verified = realm.user_trust.verify(&offer.chain, signature, &message, clock::now());
    let (holder, used) = verified.map_err(|refused| denied(refused.to_string()))?;
    let user = visit.server.certified_user(realm, holder, &used).await?;
    let row = new_row(visit, session, &user, vec!["certificate".into()]);
    Ok((user, SignOn { certificate: Some(used), ..row }))
}

async fn by_grant(
    visit: &Visit,
    hello: &Hello,
    offer: &Offer,
    session: &Session,
    pending: &mut PendingSignOn,
) -> Result<(User, SignOn), Refusal> {
    let grant = visit.realm.keys().open_message(GRANT_PURPOSE, &offer.grant).filter(|grant: &Grant| {
        grant.expires_ms > clock::now().0
            && grant.key_digest == crypto::sha256(&offer.one_time_key)
            && signing::verify(
                &offer.one_time_key,
                ONE_TIME_KEY_PURPOSE,
                &sign_on::signed_message(&hello.offer),
                &hello.signature,
            )
    });
    let grant =
        grant.ok_or_else(|| denied("the browser's approval has expired or was for another client; log in again"))?;
    let browser = visit.server.live(SignOnId::from_bytes(&grant.sign_on).ok_or_else(malformed)?).await?;
    pending.spends.push(grant.id);
    pending.approver = grant.sign_on;
    let row = new_row(visit, session, &browser.user, browser.row.methods);
    // Its age counts from the login, so that handing a sign-on along does not renew it.
    Ok((browser.user, SignOn { created_ms: browser.row.created_ms, proved_ms: browser.row.proved_ms, ..row }))
}

pub(super) async fn device(visit: Visit, poll: DevicePoll) -> Result<DeviceState, Refusal> {
    let (realm, now) = (&visit.realm, clock::now());
    let state = |handle: &OneTime| DeviceState {
        handle: realm.keys().seal_message(DEVICE_PURPOSE, handle),
        code: device_code::derive(&handle.id),
        grant: String::new(),
    };
    if poll.handle.is_empty() {
        return Ok(state(&OneTime {
            key_digest: crypto::sha256(&poll.one_time_key).to_vec(),
            ..one_time(DEVICE_CODE_LIFETIME)
        }));
    }
    let expired = || denied("the code was not entered in time; log in again");
    let handle = realm.open_one_time(DEVICE_PURPOSE, &poll.handle, now).ok_or_else(expired)?;
    let (mut state, _turn) = (state(&handle), visit.strangers_turn().await?);
    if let Some((grant, _)) = visit.server.read::<Grant>(&layout::device(&state.code)).await? {
        state.grant = realm.keys().seal_message(GRANT_PURPOSE, &Grant { key_digest: handle.key_digest, ..grant });
    }
    Ok(state)
}

fn one_time(lifetime: Duration) -> OneTime {
    OneTime { id: crypto::random::<16>().to_vec(), expires_ms: (clock::now() + lifetime).0, ..OneTime::default() }
}
