//! The one way in for an app that speaks CAS, OpenID Connect or SAML: the sign-on, the app's rules, and any new login.

use std::time::Duration;

use rollcall_identity::User;
use rollcall_pages::redirect;
use rollcall_policy::Policy;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::methods::{Demand, LOGINS, Proofs, SECOND_FACTORS};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::stored::{Errand, OneTime};
use rollcall_runtime::clock;

use super::{Page, Stop, Visit};
use crate::provisioning::Bar;
use crate::realm::Realm;
use crate::server::Failure;
use crate::sign_ons::Live;

pub(super) const ERRAND_PURPOSE: &str = "errand";
/// Ends the query of the address that a login goes back to, and shows that the login was for that very request.
const RECEIPT: &str = "rollcall_login=";
const RECEIPT_LIFETIME: Duration = Duration::from_secs(60);
/// From a login's first proof to the use of its receipt.
const LONGEST_LOGIN: Duration = Duration::from_secs(900);

pub(crate) struct Asking<'a> {
    pub app: &'a AppId,
    /// On the app, as it was sent. `access.rules` judges it.
    pub path: &'a str,
    /// An address on the realm, starting with `/`, whose GET asks again.
    pub again: &'a str,
    /// How long ago the user may have logged in. Zero asks for a login for this request.
    pub fresh_within: Option<Duration>,
    pub second_factor: bool,
}

pub(crate) enum Admission {
    Entered(Box<Entered>),
    LogIn(Page),
    Denied(Page),
}

pub(crate) struct Entered {
    pub live: Live,
    pub pass: PassId,
    /// Whether the user has just logged in for this request.
    pub is_new_login: bool,
}

impl Visit {
    pub(crate) async fn admit(&self, asking: Asking<'_>) -> Result<Admission, Stop> {
        let no_app = || self.failed(Failure::Denied(format!("The realm has no app {}.", asking.app)));
        let app = self.realm.settings().apps.get(asking.app).ok_or_else(no_app)?;
        let Some(mut live) = self.sign_on_here().await? else { return Ok(self.log_in_for(&asking)) };
        let (has_receipt, assurance) = (self.has_receipt(live.id), live.assurance());
        let is_recent = |within| Proofs::of(&live.row).meets(&Demand::any_of(&LOGINS, Some(within)), clock::now());
        if !has_receipt && !asking.fresh_within.is_none_or(|within| !within.is_zero() && is_recent(within)) {
            return Ok(self.log_in_for(&asking));
        }
        // An address or an upstream provider's old session earns a receipt too, with nobody logging in.
        let is_new_login = has_receipt && is_recent(LONGEST_LOGIN);
        let is_offered = |factor: &&str| self.realm.settings().allows(factor, &live.user.subject);
        let lacks_factor = asking.second_factor && !assurance.multi_factor;
        let (id, decision) = (asking.app, live.decide_page(asking.app.as_str(), asking.path, self.address));
        let deny = |live: &Live, cause| Ok(Admission::Denied(self.no_access(id, app, live.id, &live.user, cause)));
        if decision.is_denied() || (lacks_factor && !SECOND_FACTORS.iter().any(is_offered)) {
            return deny(&live, decision.into_cause());
        }
        if lacks_factor || !decision.is_allowed() {
            return Ok(self.log_in_for(&Asking { fresh_within: None, ..asking }));
        }
        if let Some(bar) = self.account_bar(asking.app, app, live.id, &live.user) {
            // Without its receipt, a request for a new login would ask for another.
            let again = if is_new_login { self.own_address() } else { asking.again };
            let page = self.barred(&bar, asking.app, app, &live.user, again);
            return Ok(if matches!(bar, Bar::Unacknowledged) {
                Admission::LogIn(page)
            } else {
                Admission::Denied(page)
            });
        }
        match self.server.enter_as_read(&mut live, asking.app).await {
            Ok(pass) => {
                self.note_dry_run(&live, id, asking.path);
                Ok(Admission::Entered(Box::new(Entered { live, pass, is_new_login })))
            }
            Err(Failure::Ended) => Ok(self.log_in_for(&asking)),
            Err(Failure::Denied(_)) => deny(&live, live.may_open(id.as_str()).into_cause()),
            Err(failure) => Err(self.failed(failure)),
        }
    }

    /// Back to the front end, after a login for its errand.
    pub(super) fn resume(&self, errand: &Errand, sign_on: SignOnId) -> Page {
        let expires_ms = (clock::now() + RECEIPT_LIFETIME).0;
        let receipt = OneTime { sign_on: sign_on.to_vec(), expires_ms, ..OneTime::default() };
        let address = format!("{}{}", errand.again, if errand.again.contains('?') { '&' } else { '?' });
        let receipt = self.realm.keys().seal_message(&self.receipt_purpose(&address), &receipt);
        redirect(&format!("{address}{RECEIPT}{receipt}"))
    }

    fn log_in_for(&self, asking: &Asking<'_>) -> Admission {
        let again =
            asking.again.rsplit_once(RECEIPT).map_or(asking.again, |(bare, _)| bare.trim_end_matches(['?', '&']));
        let errand = Errand {
            app: asking.app.to_string(),
            path: asking.path.to_owned(),
            again: again.to_owned(),
            anew: asking.fresh_within.is_some(),
            second_factor: asking.second_factor,
        };
        Admission::LogIn(redirect(&format!(
            "/login?errand={}",
            self.realm.keys().seal_message(ERRAND_PURPOSE, &errand)
        )))
    }

    fn has_receipt(&self, sign_on: SignOnId) -> bool {
        let Some((address, receipt)) = self.own_address().rsplit_once(RECEIPT) else { return false };
        let receipt = self.realm.open_one_time(&self.receipt_purpose(address), receipt, clock::now());
        receipt.is_some_and(|receipt| receipt.sign_on == sign_on.0)
    }

    /// Of the address as a browser would spell it.
    fn receipt_purpose(&self, address: &str) -> String {
        let spelt = self.realm.settings().url.join(address).map(String::from).unwrap_or_default();
        format!("login receipt {}", crypto::hex(&crypto::sha256(spelt.as_bytes())))
    }
}

/// Whether the app's lists and rules would let this user have the path after some login.
pub(super) fn is_entitled(realm: &Realm, app: &str, user: &User, path: &str) -> bool {
    let covers =
        |policy: &Policy| policy.grant(&user.username, &user.groups).is_some_and(|it| it.covers(&policy.route(path)));
    realm.admits(app, user) && realm.judges.get(app).is_some_and(|judge| covers(judge.policy()))
}

/// Those of the app, of its rules for this path, and of the request itself.
pub(super) fn demands(app: &AppSettings, path: &str, second_factor: bool) -> Vec<Demand> {
    let (policy, asked) = (Policy::new(app), second_factor.then(|| Demand::any_of(&SECOND_FACTORS, None)));
    policy.demands(&policy.route(path)).cloned().chain(asked).collect()
}
