//! The commands that sign on, and those that use a sign-on.

pub(crate) mod accounts;
pub(crate) mod apps;
pub(crate) mod audit;
mod batches;
pub(crate) mod certificates;
pub(crate) mod connect;
pub(crate) mod credentials;
pub(crate) mod doctor;
pub(crate) mod evidence;
pub(crate) mod explain;
pub(crate) mod factors;
pub(crate) mod keys;
pub(crate) mod login;
pub(crate) mod logout;
pub(crate) mod native;
pub(crate) mod open;
pub(crate) mod periods;
pub(crate) mod realm_key;
mod secrets;
pub(crate) mod sessions;
pub(crate) mod status;
mod table;
pub(crate) mod tokens;
pub(crate) mod users;
mod which;

use rollcall_client::{Error, Kind};

use crate::failure::{Code, Failure};

type Outcome = Result<(), Error>;

/// Gives a client's error its exit code. It may quote a server, whose words must not steer the terminal.
pub(crate) fn failure(error: Error) -> Failure {
    let code = match error.kind {
        Kind::Failed => Code::Failed,
        Kind::InvalidInput => Code::InvalidInput,
        Kind::NotSignedOn => Code::NotSignedOn,
        Kind::Refused => Code::Refused,
        Kind::Unreachable => Code::Unreachable,
        Kind::OutOfSync => Code::OutOfSync,
    };
    Failure::new(code, printable(&error))
}

fn printable(text: &impl ToString) -> String {
    text.to_string().replace(char::is_control, "\u{fffd}")
}

fn invalid(message: impl std::fmt::Display) -> Error {
    Error::new(Kind::InvalidInput, message)
}

fn unexpected() -> Error {
    Error::new(Kind::Failed, "the realm's answer does not fit the request; use a client of the same release")
}
