//! The ways of logging in with a browser. A method says only who is there: the login flow does all the rest.

mod address;
mod ceremony;
mod certificate;
#[cfg(test)]
mod conformance;
pub(crate) mod passkey;
mod password;
mod totp;
pub(crate) mod upstream;

use std::time::Duration;

use askama::Template;
use async_trait::async_trait;
use rollcall_factors::Factors;
use rollcall_identity::User;
use rollcall_protocol::methods::{MethodKind, MethodSettings};
use rollcall_protocol::stored::SignOn;
use rollcall_runtime::clock;

use crate::server::Failure;
use crate::web::{Fields, Page, Visit};

/// What each must and must not do is in `conformance.rs`.
#[async_trait]
pub(crate) trait Method: Send + Sync {
    /// Its part of the login page. It writes nothing to the store.
    async fn offer(&self, step: &Step<'_>) -> Result<Offer, Failure>;

    /// Judges the form that it offered. A store that is down is a failure, and never a refusal.
    async fn judge(&self, _step: &Step<'_>, _form: &Fields) -> Result<Judgement, Failure> {
        Ok(Judgement::refused("refused", "That way of logging in does not work from here.", None))
    }
}

pub(crate) fn of(kind: &MethodKind) -> Box<dyn Method> {
    match kind {
        MethodKind::Certificate => Box::new(certificate::Certificate),
        MethodKind::Address(_) => Box::new(address::Address),
        MethodKind::Password => Box::new(password::Password),
        MethodKind::Totp => Box::new(totp::Totp),
        MethodKind::Passkey => Box::new(passkey::Passkey),
        MethodKind::Upstream => Box::new(upstream::AtProvider),
    }
}

/// One step of a login.
pub(crate) struct Step<'a> {
    pub visit: &'a Visit,
    pub entry: &'a MethodSettings,
    /// Whom earlier steps, or the browser's sign-on, have shown to be there.
    pub user: Option<&'a User>,
    /// That user's.
    pub factors: &'a Factors,
    /// The user is to prove themselves now, so an earlier login somewhere else will not do.
    pub anew: bool,
    /// This method's own form, if it has just been refused.
    pub refused: Option<&'a Fields>,
}

pub(crate) enum Offer {
    Nothing,
    Form(Form),
    /// Its label. It is pressed for the user when there is no other offer.
    Button(String),
    /// The request itself proves it. The flow takes that at once if it is the first offer, and otherwise shows a button.
    Proved(Box<Proved>),
}

/// The fields and the button. The flow adds the rest.
pub(crate) struct Form {
    pub html: String,
    pub script: Option<&'static str>,
}

pub(crate) enum Judgement {
    Proved(Box<Proved>),
    Refused {
        /// For the audit event, as `user` is.
        reason: &'static str,
        problem: String,
        user: Option<Box<User>>,
    },
    Throttled {
        retry_in: Duration,
    },
    /// The browser leaves the site, and comes back by `login::resume`.
    Elsewhere(Box<Page>),
}

pub(crate) struct Proved {
    pub user: User,
    pub method: &'static str,
    /// Merged into the sign-on's row. It may have to wait in a cookie, so it must be small.
    pub facts: SignOn,
    /// A name, a value and a lifetime, for the browser to keep.
    pub cookie: Option<(&'static str, Vec<u8>, Duration)>,
}

impl Proved {
    pub(crate) fn new(user: User, method: &'static str) -> Box<Self> {
        let mut facts = SignOn::default();
        facts.prove(method, clock::now());
        Box::new(Self { user, method, facts, cookie: None })
    }
}

impl Judgement {
    pub(crate) fn refused(reason: &'static str, problem: impl ToString, user: Option<&User>) -> Self {
        Self::Refused { reason, problem: problem.to_string(), user: user.cloned().map(Box::new) }
    }

    fn too_late() -> Self {
        Self::refused("stale", "That took too long. Try again.", None)
    }
}

impl Form {
    pub(crate) fn new(fields: &impl Template) -> Result<Self, Failure> {
        Ok(Self { html: fields.render()?, script: None })
    }
}

impl From<askama::Error> for Failure {
    fn from(error: askama::Error) -> Self {
        Self::Unavailable(format!("a page cannot be made: {error}"))
    }
}
