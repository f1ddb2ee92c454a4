//! State that a form carries from a challenge to its answer, so that showing a page stores nothing.

use std::time::Duration;

use rollcall_protocol::crypto;
use rollcall_protocol::stored::Ceremony;
use rollcall_runtime::clock;

use crate::web::{Fields, Visit};

const LIFETIME: Duration = Duration::from_secs(600);

impl Visit {
    /// For the form's `ceremony` field. It opens only in this browser.
    pub(crate) fn begin_ceremony(&self, purpose: &str, state: Vec<u8>) -> String {
        let ceremony = Ceremony { id: crypto::random::<16>().to_vec(), expires_ms: (clock::now() + LIFETIME).0, state };
        self.realm.keys().seal_message(&self.ceremony_purpose(purpose), &ceremony)
    }

    /// The caller must spend its id.
    pub(crate) fn ceremony(&self, purpose: &str, form: &Fields) -> Option<Ceremony> {
        let ceremony = self.realm.keys().open_message(&self.ceremony_purpose(purpose), form.get("ceremony"));
        ceremony.filter(|ceremony: &Ceremony| ceremony.expires_ms > clock::now().0)
    }

    fn ceremony_purpose(&self, purpose: &str) -> String {
        format!("ceremony {} {purpose}", self.form_token())
    }
}
