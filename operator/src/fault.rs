//! Why something is not as it should be, in the form of a condition.

const RETRY: &str = "Retry";

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// In CamelCase. docs/kubernetes.md lists them.
    pub reason: String,
    pub message: String,
}

impl Fault {
    pub fn new(reason: &str, message: impl Into<String>) -> Self {
        Self { reason: reason.to_owned(), message: message.into() }
    }

    /// A lost race or a failed connection, which says nothing about the resource and so never reaches its status.
    pub fn transient(message: impl Into<String>) -> Self {
        Self::new(RETRY, message)
    }

    pub fn is_transient(&self) -> bool {
        self.reason == RETRY
    }
}

impl From<rollcall_pki::Error> for Fault {
    fn from(error: rollcall_pki::Error) -> Self {
        Self::new("KeysUnusable", error.to_string())
    }
}
