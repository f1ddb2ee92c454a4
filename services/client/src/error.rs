//! Failures, in a form that passes from the agent to a command and becomes an exit code.

use std::fmt::Display;

use rollcall_protocol::client::Refusal;
use rollcall_protocol::client::refusal::Reason;
use rollcall_runtime::describe;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    pub kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    InvalidInput,
    NotSignedOn,
    Refused,
    Unreachable,
    OutOfSync,
    #[serde(other)]
    Failed,
}

impl Error {
    pub fn new(kind: Kind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::new(Kind::Failed, message)
    }

    pub(crate) fn unexpected_answer() -> Self {
        Self::failed("the answer is not one that this client knows; use a client of the same release as the realm")
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let kind = match refusal.reason() {
            Reason::Other => Kind::InvalidInput,
            Reason::Unavailable => Kind::Unreachable,
            Reason::Ended => Kind::NotSignedOn,
            Reason::Denied | Reason::Stale => Kind::Refused,
            Reason::OutOfSync => Kind::OutOfSync,
        };
        Self::new(kind, refusal)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::failed(describe(&error))
    }
}

impl From<rollcall_user_keys::Error> for Error {
    fn from(error: rollcall_user_keys::Error) -> Self {
        use rollcall_user_keys::Error::{Crypto, PinLocked, Token, WrongPassword, WrongPin};
        let kind = match error {
            WrongPassword | WrongPin | PinLocked => Kind::Refused,
            Token(_) | Crypto(_) => Kind::Failed,
            _ => Kind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

impl From<rollcall_tunnel::Error> for Error {
    fn from(error: rollcall_tunnel::Error) -> Self {
        use rollcall_tunnel::Error::{AppDown, OutOfSync, Refused, Unproven, Unreachable};
        let kind = match error {
            Unreachable(_) | AppDown => Kind::Unreachable,
            Refused | Unproven => Kind::Refused,
            OutOfSync => Kind::OutOfSync,
            _ => Kind::Failed,
        };
        Self::new(kind, error)
    }
}
