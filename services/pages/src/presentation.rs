//! The language and the branding of the request being answered.
//!
//! They belong to the request's task, so the many places that make a page need not hand them along.

use rollcall_protocol::settings::Branding;

use crate::Language;

tokio::task_local! {
    static CURRENT: Presentation;
}

/// Outside of one, pages are in English and have Rollcall's own look.
#[derive(Clone, Default)]
pub struct Presentation {
    pub language: Language,
    pub branding: Branding,
}

impl Presentation {
    pub fn during<T>(self, answer: impl Future<Output = T>) -> impl Future<Output = T> {
        CURRENT.scope(self, answer)
    }

    pub fn around<T>(self, answer: impl FnOnce() -> T) -> T {
        CURRENT.sync_scope(self, answer)
    }

    pub fn current() -> Self {
        CURRENT.try_with(Self::clone).unwrap_or_default()
    }

    pub(crate) fn language() -> Language {
        CURRENT.try_with(|current| current.language).unwrap_or_default()
    }
}
