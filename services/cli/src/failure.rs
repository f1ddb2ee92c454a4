//! How a command fails.

use std::fmt::Display;
use std::process::ExitCode;

use crate::output;

pub(crate) const EXIT_CODES: &str = "Exit codes:
  0  success
  1  something failed, such as a port in use
  2  the command line is wrong
  3  a file or other input is invalid
  4  not signed on, or the sign-on has ended
  5  refused: a wrong PIN, an untrusted certificate, or no access
  6  the realm or the app cannot be reached
  7  the app's filters are out of sync";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Code {
    Failed = 1,
    InvalidInput = 3,
    NotSignedOn = 4,
    Refused = 5,
    Unreachable = 6,
    OutOfSync = 7,
}

#[derive(Debug)]
pub(crate) struct Failure {
    code: Code,
    /// The cause, then the fix.
    message: String,
}

impl Failure {
    pub(crate) fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: message.to_string() }
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::new(Code::Failed, message)
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(Code::InvalidInput, message)
    }

    pub(crate) fn into_message(self) -> String {
        self.message
    }

    pub(crate) fn report(self) -> ExitCode {
        output::warn(format_args!("rollcall: {}", self.message));
        ExitCode::from(self.code as u8)
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::failed(rollcall_runtime::describe(&error))
    }
}
