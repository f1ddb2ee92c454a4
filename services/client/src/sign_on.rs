//! From a key, or a browser's approval, to a sign-on.

use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Authenticator, Challenge, Empty};
use rollcall_protocol::crypto::Key;
use rollcall_protocol::sign_on::{Accepted, CheckIns, Handshake, ONE_TIME_KEY_PURPOSE, Proof, Session};
use rollcall_protocol::signing::SigningKey;
use rollcall_runtime::clock;
use rollcall_user_keys::UserKey;

use crate::api::{Api, patiently};
use crate::{Error, Kind, Prompt, approval};

/// TLS's number for it.
const ED25519: u16 = 0x0807;

pub(crate) struct SignedOn {
    pub session: Session,
    pub authenticator: Authenticator,
    pub check_ins: CheckIns,
}

/// Fails early if there is no realm there, before the user is asked for anything.
pub(crate) async fn find_realm(api: &Api) -> Result<(), Error> {
    api.post::<Challenge>("challenge", &Empty {}).await.map(drop)
}

pub(crate) async fn with_key(api: &Api, key: &UserKey) -> Result<SignedOn, Error> {
    if key.chain().is_empty() {
        return Err(Error::new(Kind::InvalidInput, "the key has no certificate with it; name one with --cert"));
    }
    exchange(api, Proof::Certificates(key.chain().to_vec()), |message| Ok(key.sign(message)?)).await
}

pub(crate) async fn with_browser(api: &Api, by_code: bool, prompt: impl Fn(Prompt)) -> Result<SignedOn, Error> {
    let key = SigningKey::from_seed(&Key::random()).map_err(Error::failed)?;
    let one_time_key = key.public();
    let grant = match by_code {
        true => approval::by_code(api, &one_time_key, prompt).await?,
        false => approval::by_redirect(api, &one_time_key, prompt).await?,
    };
    exchange(api, Proof::Grant { grant, one_time_key }, |message| {
        Ok((ED25519, key.sign(ONE_TIME_KEY_PURPOSE, message)))
    })
    .await
}

async fn exchange(
    api: &Api,
    proof: Proof,
    sign: impl FnOnce(&[u8]) -> Result<(u16, Vec<u8>), Error>,
) -> Result<SignedOn, Error> {
    let challenge = patiently(|| api.post("challenge", &Empty {})).await?;
    let handshake = Handshake::begin(&api.url, challenge, proof).map_err(Error::failed)?;
    let (scheme, signature) = sign(&handshake.message())?;
    let hello = handshake.hello(scheme, signature);
    let welcome = patiently(|| api.post("hello", &hello)).await?;
    let Accepted { session, authenticator, counter, pending } = handshake.finish(welcome).map_err(Error::failed)?;
    let check_ins = confirm(api, &session, counter, &pending).await?;
    Ok(SignedOn { session, authenticator, check_ins })
}

/// The first check-in, at which the realm writes the row.
pub(crate) async fn confirm(api: &Api, session: &Session, counter: u64, pending: &str) -> Result<CheckIns, Error> {
    let sent = clock::steady();
    match patiently(|| api.call(session, counter, Action::CheckIn(Empty {}), pending)).await? {
        Outcome::CheckedIn(pace) => Ok(CheckIns::new(pace, counter, sent)),
        _ => Err(Error::unexpected_answer()),
    }
}
