//! Adding an app to a realm that is running.

mod draft;
#[cfg(test)]
mod tests;

use async_trait::async_trait;
pub use draft::NewApp;

/// Writes a ProtectedApp where the realm's apps come from: the Kubernetes API, or the files of `rollcall up`.
#[async_trait]
pub trait Registrar: Send + Sync + 'static {
    /// Never changes an app that exists. Says in a sentence where the new one is.
    async fn create(&self, app: NewApp) -> Result<String, RegistrarError>;
}

#[derive(Debug, PartialEq)]
pub enum RegistrarError {
    /// The cause and the fix, for the administrator.
    Refused(String),
    /// The cause, for the log.
    Unavailable(String),
}
