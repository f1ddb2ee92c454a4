//! What the commands that import a file share.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use prost::Message;
use rollcall_client::Error;
use rollcall_protocol::sign_on::MAX_REQUEST_BYTES;
use rollcall_text::Mistake;

use super::{invalid, printable};
use crate::output;

/// Leaves room for the envelope.
const MAX_BATCH_BYTES: usize = MAX_REQUEST_BYTES - 2048;
const MAX_BATCH_ITEMS: usize = 200;
/// An item's tag and length.
const FRAMING_BYTES: usize = 4;

/// Prints every mistake. `parse` is given enough to see that a file is over `limit`.
pub(super) fn read_checked<T>(
    path: &Path,
    limit: usize,
    parse: impl FnOnce(&[u8]) -> Result<T, Vec<Mistake>>,
) -> Result<T, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| invalid(format!("cannot read {}: {error}", path.display())))?;
    parse(&bytes).map_err(|mistakes| {
        for mistake in &mistakes {
            output::warn(printable(&format!("{}: {mistake}", path.display())));
        }
        invalid(format!("nothing was imported; mend {}", output::count(mistakes.len(), "mistake")))
    })
}

/// Each fits in one request. An error is the item that fits in none.
pub(super) fn batches<T: Message>(items: impl IntoIterator<Item = T>) -> Result<Vec<Vec<T>>, Box<T>> {
    let (mut batches, mut room) = (Vec::<Vec<T>>::new(), 0);
    for item in items {
        let size = item.encoded_len() + FRAMING_BYTES;
        match batches.last_mut().filter(|batch| batch.len() < MAX_BATCH_ITEMS && size <= room) {
            Some(batch) => batch.push(item),
            None if size > MAX_BATCH_BYTES => return Err(Box::new(item)),
            None => {
                batches.push(vec![item]);
                room = MAX_BATCH_BYTES;
            }
        }
        room -= size;
    }
    Ok(batches)
}
