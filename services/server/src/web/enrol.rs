//! Adding and changing second factors, from the account page or in the middle of a login.

use askama::Template;
use rollcall_factors::Factors;
use rollcall_factors::totp::{self, Authenticator, Setup};
use rollcall_identity::User;
use rollcall_pages::t;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::methods::{PASSKEY, Proofs, TOTP};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{Event, Kind};

use super::{Fields, Visit};
use crate::audit::Verdict;
use crate::methods::{Form, passkey};
use crate::realm::Realm;
use crate::server::Failure;
use crate::{demands, factors};

const TOO_LATE: &str = "That took too long, or was done before. Start again.";
const WRONG_CODE: &str = "That code is wrong. Check that your device's clock is right, and enter the next one.";

/// A user, with what they have proved.
pub(super) struct Owner<'a> {
    pub visit: &'a Visit,
    pub user: &'a User,
    pub proofs: Proofs,
    pub sign_on: Option<SignOnId>,
}

/// The error is for the user to read.
type Attempt<T> = Result<Result<T, String>, Failure>;

#[derive(Template)]
#[template(path = "methods/totp-setup.html")]
struct TotpInputs {
    setup: Setup,
    ceremony: String,
}

/// The factors that this user may add, in the realm's order.
pub(super) fn enrollable(realm: &Realm, user: &User) -> Vec<&'static str> {
    let offered = realm.settings().methods.iter().filter(|entry| !user.is_foreign && entry.serves(&user.subject));
    let works = |name: &&str| *name == TOTP || (*name == PASSKEY && passkey::relying_party(realm).is_some());
    offered.map(|entry| entry.kind.name()).filter(works).collect()
}

impl Owner<'_> {
    /// `method` is one of [`enrollable`]. After a `refused` form it shows the same key, which the app may hold by now.
    pub(super) fn form(&self, method: &str, held: &Factors, refused: Option<&Fields>) -> Result<Form, Failure> {
        let (Self { visit, user, .. }, purpose) = (self, self.purpose(method));
        if let Some(party) = passkey::relying_party(&visit.realm).filter(|_| method == PASSKEY) {
            let challenge = party.begin_enrolment(&user.subject, &user.username, held)?;
            let ceremony = visit.begin_ceremony(&purpose, challenge.state);
            let form = Form::new(&passkey::Inputs { options: challenge.options, ceremony, is_enrolment: true })?;
            return Ok(Form { script: Some(passkey::SCRIPT), ..form });
        }
        let earlier = refused.and_then(|form| visit.ceremony(&purpose, form));
        let secret = earlier.map_or_else(totp::new_secret, |ceremony| ceremony.state);
        let setup = Authenticator::new(secret.clone(), clock::now()).setup(visit.realm.name(), &user.username);
        let setup = setup.ok_or_else(|| Failure::Unavailable("a QR code cannot be made".into()))?;
        Form::new(&TotpInputs { setup, ceremony: visit.begin_ceremony(&purpose, secret) })
    }

    /// Gives the recovery codes that come with the factor. Its form proves it too.
    pub(super) async fn enrol(&self, method: &str, form: &Fields) -> Attempt<Vec<String>> {
        let Some(ceremony) = self.visit.ceremony(&self.purpose(method), form) else { return Ok(Err(TOO_LATE.into())) };
        let party = passkey::relying_party(&self.visit.realm).filter(|_| method == PASSKEY);
        let add = |held: &mut Factors| {
            if let Some(party) = &party {
                let answer = (ceremony.state.as_slice(), form.get("credential"));
                let added = party.finish_enrolment(held, answer, form.get("label"), clock::now());
                return added.map(|()| Vec::new()).map_err(|why| why.to_string());
            }
            let app = held.authenticator.insert(Authenticator::new(ceremony.state.clone(), clock::now()));
            if app.spend(form.get("code"), clock::now()) {
                Ok(app.renew_recovery_codes())
            } else {
                Err(WRONG_CODE.into())
            }
        };
        self.change(&format!("{method}-enrolment"), Some(&ceremony.id), add).await
    }

    /// The one way for users to change their factors. Their login is judged by the very record that is then replaced.
    pub(super) async fn change<T>(
        &self,
        action: &str,
        spends: Option<&[u8]>,
        change: impl Fn(&mut Factors) -> Result<T, String>,
    ) -> Attempt<T> {
        let Self { visit, user, .. } = self;
        let guarded = |held: &mut Factors| {
            let demand = demands::to_change_factors(&factors::usable(&visit.realm, &user.subject, held));
            if self.proofs.meets(&demand, clock::now()) { change(held) } else { Err(TOO_LATE.into()) }
        };
        let outcome = visit.server.change_factors(&visit.realm, &user.subject, spends, guarded).await?;
        if outcome.is_ok() {
            visit.server.audit(Event {
                user: user.username.clone(),
                subject: user.subject.clone(),
                address: visit.address.to_string(),
                sign_on: self.sign_on.map(|id| id.to_string()).unwrap_or_default(),
                ..Verdict::SUCCESS.event(Kind::Credential, action)
            });
        }
        Ok(outcome)
    }

    fn purpose(&self, method: &str) -> String {
        format!("enrol {method} {}", self.user.subject)
    }
}
