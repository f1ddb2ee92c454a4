//! What a [`Judge`](crate::Judge) is asked, and what it answers.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::time::Timestamp;

/// A user, by the realm's own names.
#[derive(Clone, Copy, Debug)]
pub struct Subject<'a> {
    pub id: &'a str,
    pub username: &'a str,
    pub email: &'a str,
    pub groups: &'a [String],
    pub attributes: &'a BTreeMap<String, Vec<String>>,
    /// `None` asks whether any login would do.
    pub proofs: Option<&'a Proofs>,
}

/// Whatever is `None` is not known. A request is then denied if it could matter, and the app as a whole is not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Question<'a> {
    pub target: Target<'a>,
    pub address: Option<IpAddr>,
    pub now: Option<Now>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Target<'a> {
    /// A TCP connection, or entry to a web app whose requests are yet to be judged.
    #[default]
    App,
    /// `path` is as it was sent, without its query. `method` is `None` when the app might act on any.
    Request { method: Option<&'a str>, path: &'a str },
}

#[derive(Clone, Copy, Debug)]
pub struct Now {
    pub wall: Timestamp,
    /// By the clock that dated the subject's proofs.
    pub of_proofs: Timestamp,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    Allowed {
        /// After this the same question may get another answer, with nothing but the time changed.
        holds_for: Duration,
    },
    /// Only a stronger or a more recent login is missing.
    StepUp(Cause),
    Denied(Cause),
}

/// It may quote a policy, so it is for administrators and not for the user.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    /// Such as `ProtectedApp spec.access.rules[0]`.
    pub rule: String,
    pub why: Why,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Why {
    NotListed,
    /// The caller is not signed on.
    Anonymous,
    Needs(Demand),
    Forbids,
    NoPermit,
    /// It denies under one reading of the request, or for one value of what is not known.
    MayDeny,
    /// It counts because the path could name anything.
    AmbiguousPath,
    Failed(String),
}

/// A decision, with every rule that had a say in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    pub decision: Decision,
    pub steps: Vec<Step>,
    /// The same for the policies on trial, if there are any.
    pub dry_run: Option<Box<Explanation>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub rule: String,
    pub outcome: Outcome,
    pub why: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Passes,
    DoesNotApply,
    StepUp,
    Denies,
}

impl<'a> Target<'a> {
    /// What a browser asks for when it is sent to `path`.
    pub fn page(path: &'a str) -> Self {
        Self::Request { method: Some("GET"), path }
    }
}

impl From<Timestamp> for Now {
    fn from(now: Timestamp) -> Self {
        Self { wall: now, of_proofs: now }
    }
}

impl Decision {
    pub fn is_allowed(&self) -> bool {
        matches!(self, Self::Allowed { .. })
    }

    pub fn is_denied(&self) -> bool {
        matches!(self, Self::Denied(_))
    }

    pub fn into_cause(self) -> Option<Cause> {
        match self {
            Self::Allowed { .. } => None,
            Self::StepUp(cause) | Self::Denied(cause) => Some(cause),
        }
    }
}

impl Outcome {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passes => "passes",
            Self::DoesNotApply => "does not apply",
            Self::StepUp => "asks for more",
            Self::Denies => "denies",
        }
    }
}

impl Why {
    /// As audit events and metrics name it.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Anonymous => "login-required",
            Self::Needs(_) => "step-up-required",
            Self::AmbiguousPath => "ambiguous-path",
            Self::Failed(_) => "policy-error",
            Self::NotListed | Self::Forbids | Self::NoPermit | Self::MayDeny => "forbidden",
        }
    }
}

impl fmt::Display for Why {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotListed => out.write_str("it lists neither the user nor one of their groups"),
            Self::Anonymous => out.write_str("it needs a user who is signed on"),
            Self::Needs(demand) => write!(out, "it needs {demand}"),
            Self::Forbids => out.write_str("this forbid matches"),
            Self::NoPermit => out.write_str("none of them matches"),
            Self::MayDeny => out.write_str("it denies under one of the ways in which an app may read the request"),
            Self::AmbiguousPath => out.write_str("the path could name anything, so this counts too"),
            Self::Failed(error) => write!(out, "it could not be evaluated: {error}"),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.rule, self.why)
    }
}
