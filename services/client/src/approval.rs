//! Getting a browser's approval for a one-time key.

use std::time::Duration;

use http::StatusCode;
use rollcall_pages::Notice;
use rollcall_protocol::client::{DevicePoll, DeviceState};
use rollcall_protocol::{crypto, login};

use crate::api::{Api, patiently};
use crate::loopback::Rendezvous;
use crate::{Error, Kind, Prompt};

const PATIENCE: Duration = Duration::from_secs(600);
const POLL_EVERY: Duration = Duration::from_secs(1);

/// The browser brings the grant to a loopback port.
pub(crate) async fn by_redirect(api: &Api, public_key: &[u8], prompt: impl Fn(Prompt)) -> Result<String, Error> {
    let rendezvous = Rendezvous::new()?;
    let (key, port) = (crypto::base64(&crypto::sha256(public_key)), rendezvous.port.to_string());
    prompt(Prompt::Visit(login::with(&api.url, "/client", &[("key", &key), ("port", &port)])));
    let grant = rendezvous.wait(PATIENCE, |uri| {
        let grant = uri.query()?.strip_prefix("grant=")?.to_owned();
        let notice =
            Notice::new(StatusCode::OK, "Approved").text("You can close this tab, and go back to the terminal.");
        Some((grant, notice.into_response("Rollcall")))
    });
    let late = "no browser came back in time; log in again, with --device if the browser is on another computer";
    grant.await.ok_or_else(|| Error::new(Kind::Refused, late))
}

/// The user carries a code to a browser anywhere. The realm says when the code has expired.
pub(crate) async fn by_code(api: &Api, public_key: &[u8], prompt: impl Fn(Prompt)) -> Result<String, Error> {
    let mut poll = DevicePoll { one_time_key: public_key.to_vec(), handle: String::new() };
    let DeviceState { handle, code, .. } = api.post("device", &poll).await?;
    poll.handle = handle;
    prompt(Prompt::EnterCode { url: login::with(&api.url, "/device", &[]), code });
    loop {
        tokio::time::sleep(POLL_EVERY).await;
        let DeviceState { grant, .. } = patiently(|| api.post("device", &poll)).await?;
        if !grant.is_empty() {
            return Ok(grant);
        }
    }
}
