//! What commands and agents say to each other: a JSON value on each line.

use std::path::PathBuf;

use rollcall_protocol::client::App;
use rollcall_protocol::crypto::Key;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use url::Url;

use crate::desktop::Autotype;
use crate::{Error, RealmAddress, Record};

const MAX_LINE_BYTES: u64 = 32 << 20;

/// Starts an agent.
#[derive(Serialize, Deserialize)]
pub struct Login {
    pub realm: RealmAddress,
    pub method: Method,
    /// Where to say that the sign-on has ended.
    pub terminal: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub enum Method {
    /// A file or a PKCS#11 URI.
    Key {
        key: String,
        certificate: Option<PathBuf>,
    },
    Browser,
    DeviceCode,
    /// On a delegation from the realm of another sign-on. With no permissions named, it has all of the user's.
    Via {
        home: Record,
        permissions: Vec<String>,
    },
}

/// What a starting agent needs its user to do.
#[derive(Serialize, Deserialize)]
pub enum Prompt {
    Pin(String),
    Visit(Url),
    EnterCode { url: Url, code: String },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Starting {
    Prompt(Prompt),
    Done(Result<Status, Error>),
}

/// One for each connection to an agent's socket. The answer is a `Result`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Question {
    Status,
    /// The status as last known, without asking the realm.
    LastStatus,
    Enter(String),
    Open {
        app: String,
        on_this_computer: bool,
    },
    /// A `Request`, answered with a `Reply`, both in base64url.
    Administer(String),
    /// For the realm whose key document is `receiver`.
    Delegate {
        receiver: String,
        permissions: Vec<String>,
    },
    /// Answered with each `Progress`.
    Autotype(Autotype),
    LogOut,
    /// Answered, with the reason, when the sign-on ends.
    Watch,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub realm: Url,
    pub user: String,
    pub sign_on: String,
    pub agent_pid: u32,
    /// RFC 3339, by this computer's clock.
    pub last_check_in: String,
    pub seconds_since_check_in: u64,
    /// When false, `apps` is as it was last known.
    pub realm_reachable: bool,
    pub apps: Vec<AppStatus>,
    /// The user's own realm, if this sign-on rests on a delegation from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub via: Option<Url>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub delegations: Vec<HeldDelegation>,
}

/// With it, the user can enter another realm even while their own is out of reach.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HeldDelegation {
    pub realm: Url,
    pub permissions: Vec<String>,
    pub seconds_left: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AppStatus {
    pub id: String,
    pub url: String,
    pub accounts: Vec<String>,
    /// Whether at least one of its filters is.
    pub in_sync: bool,
    /// In words.
    pub filters: String,
}

/// What a tunnel to one app needs. The session key itself never leaves the agent.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pass {
    pub url: Url,
    pub token: String,
    pub key: Key,
    pub authority_pem: Option<String>,
}

impl From<App> for AppStatus {
    fn from(app: App) -> Self {
        let filters = app.filters();
        Self {
            id: app.id,
            url: app.url,
            accounts: app.accounts,
            in_sync: filters.can_serve() || app.has_no_filter,
            filters: if app.has_no_filter { "needs no filter".into() } else { filters.to_string() },
        }
    }
}

impl AppStatus {
    /// By `namespace/name`, by name alone, or by host, as SSH's `%h` gives it.
    pub fn is_called(&self, name: &str) -> bool {
        let host = Url::parse(&self.url).ok().and_then(|url| url.host_str().map(str::to_owned));
        self.id == name
            || self.id.rsplit('/').next() == Some(name)
            || host.is_some_and(|host| host.eq_ignore_ascii_case(name))
    }
}

pub(crate) async fn send(to: &mut (impl AsyncWrite + Unpin), message: &impl Serialize) -> Result<(), Error> {
    let mut line = serde_json::to_vec(message).map_err(Error::failed)?;
    line.push(b'\n');
    to.write_all(&line).await?;
    Ok(to.flush().await?)
}

/// `None` when the other end has gone.
pub(crate) async fn receive<T: DeserializeOwned>(from: &mut (impl AsyncBufRead + Unpin)) -> Result<Option<T>, Error> {
    let mut line = Vec::new();
    if from.take(MAX_LINE_BYTES).read_until(b'\n', &mut line).await.unwrap_or(0) == 0 {
        return Ok(None);
    }
    // serde's own message could quote a secret.
    serde_json::from_slice(&line)
        .map_err(|_| Error::failed("the agent is of another release; run rollcall login again"))
}
