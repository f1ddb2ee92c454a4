//! Scripts and workloads. A credential that a filter presents gets a short row of its own, confined to that app.

pub(crate) mod limits;
pub(crate) mod order;
mod proofs;
mod rows;
pub(crate) mod tokens;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rollcall_identity::User;
use rollcall_protocol::control::present_reply::Verdict as Said;
use rollcall_protocol::control::present_request::Credential;
use rollcall_protocol::control::{PresentReply, PresentRequest};
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::methods;
use rollcall_protocol::stored::SignOn;
use rollcall_protocol::time::millis;
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Outcome};

use crate::audit::Verdict;
use crate::realm::Realm;
use crate::rules::Cause;
use crate::server::{Failure, Server};
use crate::table::Row;

/// As logins are counted and audited. In a row it is a password like any other.
pub(crate) const BASIC: &str = "basic";
/// For each app, so that a flood through one filter holds up no other.
pub(crate) const PRESENTATIONS_AT_ONCE: usize = 16;

/// One credential, as one app's filter received it.
struct Presentation<'a> {
    server: &'a Arc<Server>,
    realm: Arc<Realm>,
    app: &'a AppId,
    /// On the filter's word.
    address: IpAddr,
    /// The row that the filter was last given for it.
    previous: Option<(SignOnId, Row)>,
}

/// What a good credential shows.
struct Proof {
    user: User,
    /// The fields of its row that follow from the credential.
    facts: SignOn,
    /// After this the filter presents it again.
    holds_for: Duration,
}

enum Refused {
    No { said: Said, reason: &'static str, user: Option<Box<User>> },
    Throttled { retry_in: Duration },
    Failed(Failure),
}

impl Server {
    pub(crate) async fn present(
        self: &Arc<Self>,
        app: &AppId,
        request: PresentRequest,
    ) -> Result<PresentReply, Failure> {
        let _turn = self.presentations.take(app.as_str().as_bytes()).await?;
        let (Some(credential), Ok(address)) = (request.credential, request.address.parse()) else {
            return Ok(PresentReply::default());
        };
        let previous = self.view.read(|table| table.holder(app, PassId::from_bytes(&request.previous_pass)?));
        let previous = previous.filter(|(_, row)| row.sign_on.credential.is_some());
        let method = match credential {
            Credential::Password(_) => BASIC,
            Credential::PersonalToken(_) => methods::TOKEN,
            Credential::ServiceAccountToken(_) => methods::SERVICE_ACCOUNT,
        };
        let presentation = Presentation { server: self, realm: self.realm(), app, address, previous };
        match presentation.admit(method, credential).await {
            Ok(reply) => Ok(reply),
            Err(refused) => presentation.refuse(method, refused).await,
        }
    }
}

impl Presentation<'_> {
    async fn admit(&self, method: &'static str, credential: Credential) -> Result<PresentReply, Refused> {
        let Proof { user, facts, holds_for } = self.prove(credential).await?;
        let seen_here = SignOn { address: self.address.to_string(), ..facts.clone() };
        let is_denied = self.realm.entry(self.app.as_str(), &user, &seen_here, clock::now()).is_denied();
        let Some((_, app)) = self.realm.app(self.app.as_str()).filter(|_| !is_denied) else {
            return Err(Refused::of(&user, Said::Forbidden, "forbidden"));
        };
        let is_too_little = method == BASIC && self.server.asks_for_second_factor(&self.realm, &user.subject).await?;
        if is_too_little || !limits::meets_demands(self.realm.settings(), app, &facts, clock::now()) {
            return Err(Refused::of(&user, Said::TooWeak, "factor-required"));
        }
        let id = match self.renew(&user, &facts).await? {
            Some(id) => id,
            None => {
                let id = self.begin(&user, facts).await?;
                self.note(method, Verdict::SUCCESS, Some(&user), Some(id));
                id
            }
        };
        let (_, pass, position) = self.server.enter(id, self.app, None).await?;
        Ok(PresentReply {
            verdict: Said::Accepted.into(),
            pass: pass.to_vec(),
            position: Some(position),
            holds_for_ms: millis(holds_for),
        })
    }

    async fn refuse(&self, method: &'static str, refused: Refused) -> Result<PresentReply, Failure> {
        let (said, holds_for) = match refused {
            Refused::Failed(failure) => {
                self.note(method, (&failure).into(), None, None);
                return Err(failure);
            }
            Refused::Throttled { retry_in } => {
                self.note(method, Verdict(Outcome::Denied, "throttled"), None, None);
                (Said::Throttled, retry_in)
            }
            Refused::No { said, reason, user } => {
                self.note(method, Verdict(Outcome::Denied, reason), user.as_deref(), None);
                // It was good once, and streams may still be open on it.
                if let Some((id, _)) = &self.previous {
                    self.server.end(*id, Cause::Credential).await?;
                }
                (said, Duration::ZERO)
            }
        };
        Ok(PresentReply { verdict: said.into(), holds_for_ms: millis(holds_for), ..PresentReply::default() })
    }

    fn note(&self, method: &'static str, verdict: Verdict, user: Option<&User>, id: Option<SignOnId>) {
        let (user, subject) = user.map(|user| (user.username.clone(), user.subject.clone())).unwrap_or_default();
        let (app, sign_on) = (self.app.to_string(), id.map(|id| id.to_string()).unwrap_or_default());
        self.server.note_login(method, verdict, self.address, |event| Event { app, user, subject, sign_on, ..event });
    }
}

impl Refused {
    fn wrong(reason: &'static str) -> Self {
        Self::No { said: Said::Wrong, reason, user: None }
    }

    fn of(user: &User, said: Said, reason: &'static str) -> Self {
        Self::No { said, reason, user: Some(Box::new(user.clone())) }
    }
}

impl From<Failure> for Refused {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Ended | Failure::Spent => Self::wrong("ended"),
            Failure::Denied(_) => Self::No { said: Said::Forbidden, reason: "forbidden", user: None },
            failure => Self::Failed(failure),
        }
    }
}
