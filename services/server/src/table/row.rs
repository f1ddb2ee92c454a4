//! A row of the table, in the form in which it is used and in the one in which it is kept.

use std::sync::Arc;

use rollcall_protocol::stored::{self, SignOn};
use rollcall_store::{Entry, Revision};

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub sign_on: Arc<SignOn>,
    pub revision: Revision,
}

/// As the store encodes it. Decoded, its maps and strings take several times the memory.
#[derive(Clone)]
pub(crate) struct Packed {
    value: Arc<[u8]>,
    revision: Revision,
}

impl Packed {
    /// `None` for a value that cannot be read.
    pub(super) fn read(entry: &Entry) -> Option<(Self, SignOn)> {
        Some((Self { value: entry.value.as_slice().into(), revision: entry.revision }, super::decode(entry)?))
    }

    pub(crate) fn sign_on(&self) -> SignOn {
        // It was decoded once before.
        stored::decode(&self.value).unwrap_or_default()
    }

    pub(crate) fn unpack(&self) -> Row {
        Row { sign_on: Arc::new(self.sign_on()), revision: self.revision }
    }
}
