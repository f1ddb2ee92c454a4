//! The device's side of the device flow, and the stored requests.

use axum::body::Bytes;
use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};
use rollcall_oidc::device::{DeviceCode, INTERVAL, LIFETIME, Request};
use rollcall_oidc::sealed::{Grant, Sealed};
use rollcall_oidc::{CLOCK_LEEWAY, Code, Error, Parameters, assurance, discovery, scope};
use rollcall_protocol::settings::GrantType;
use rollcall_protocol::{crypto, stored};
use rollcall_runtime::clock;
use rollcall_store::{Commit, Revision};
use serde_json::json;

use super::caller::{Refusal, json, json_text};
use super::provider::Client;
use crate::server::Failure;
use crate::turns::network;
use crate::web::Visit;

/// For each server and minute. A public client proves nothing, so these bound what a stranger can have stored.
const REQUESTS_PER_ADDRESS: u32 = 20;
const REQUESTS_PER_APP: u32 = 300;
/// In one interval. More than one, since a window need not begin where the device's own does.
const POLLS: u32 = 3;
const EXPIRED: Error = Code::ExpiredToken.because("the code has expired; start again");

pub(super) async fn begin(visit: Visit, body: Bytes) -> Result<Response, Refusal> {
    let form = Parameters::parse(&body)?;
    let client = Client::calling(&visit, &form, "oidc-device")?;
    client.may_use(GrantType::DeviceCode)?;
    let tally = &visit.server.oidc.device_requests;
    if !tally.admits(&[b"address ", network(visit.address).as_slice()].concat(), REQUESTS_PER_ADDRESS)
        || !tally.admits(client.app.as_str().as_bytes(), REQUESTS_PER_APP)
    {
        let error = Code::SlowDown.because("too many codes were asked for; wait a minute").to_json().to_string();
        return Ok(([(header::RETRY_AFTER, "60")], json_text(StatusCode::TOO_MANY_REQUESTS, error)).into_response());
    }
    let code = DeviceCode { id: crypto::random::<16>().to_vec(), expires_ms: (clock::now() + LIFETIME).0 };
    let request = Request {
        code: code.clone(),
        grant: Grant {
            app: client.app.to_string(),
            scope: scope::for_user(&form, client.settings),
            ..Grant::default()
        },
        denied: false,
        address: visit.address.to_string(),
        second_factor: assurance::wants_second_factor(form.words("acr_values")),
    };
    if !write(&visit, &request, None).await? {
        return Err(Failure::Unavailable("a user code came up twice".into()).into());
    }
    let (page, user_code) = (format!("{}{}", visit.realm.oidc.issuer, discovery::DEVICE_PAGE), code.user_code());
    let answer = json!({
        "device_code": code.seal(visit.realm.keys()),
        "user_code": user_code,
        "verification_uri": page,
        "verification_uri_complete": format!("{page}?user_code={user_code}"),
        "expires_in": LIFETIME.as_secs(),
        "interval": INTERVAL.as_secs(),
    });
    Ok(json(&answer).into_response())
}

/// The grant, once the user has approved. It is still to be redeemed.
pub(super) async fn poll(visit: &Visit, client: Client<'_>, form: &Parameters) -> Result<Grant, Refusal> {
    let foreign = Code::InvalidGrant.because("the realm did not give this device_code to this client; start again");
    let code = form.require("device_code", "device_code is missing; add it")?;
    let code = DeviceCode::open(visit.realm.keys(), code).ok_or(foreign)?;
    if code.has_expired(clock::now()) {
        return Err(EXPIRED.into());
    }
    if !visit.server.oidc.device_polls.admits(&code.id, POLLS) {
        return Err(Code::SlowDown.because("wait five seconds longer between requests").into());
    }
    let (request, _) = read(visit, &code.user_code()).await?.ok_or(EXPIRED)?;
    if request.code != code || request.grant.app != client.app.as_str() {
        return Err(foreign.into());
    }
    Ok(request.answer()?)
}

pub(super) async fn read(visit: &Visit, user_code: &str) -> Result<Option<(Request, Revision)>, Failure> {
    let Some((sealed, revision)) = visit.server.read::<String>(&key(user_code)).await? else { return Ok(None) };
    let request = Request::open(visit.realm.keys(), &sealed).filter(|request| request.code.user_code() == user_code);
    Ok(request.map(|request| (request, revision)))
}

/// False if somebody else has written it since `revision`.
pub(super) async fn write(visit: &Visit, request: &Request, revision: Option<Revision>) -> Result<bool, Failure> {
    let (key, value) = (key(&request.code.user_code()), stored::encode(&request.seal(visit.realm.keys())));
    let commit = Commit::default().expect(&key, revision).put(&key, value, Some(LIFETIME + CLOCK_LEEWAY));
    Ok(visit.server.writer.commit(commit).await?.is_some())
}

fn key(user_code: &str) -> String {
    format!("oidc/devices/{}", crypto::hex(&crypto::sha256(user_code.as_bytes())))
}
