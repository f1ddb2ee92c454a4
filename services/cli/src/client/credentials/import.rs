//! `rollcall admin credentials import`.

use std::path::Path;

use prost::Message;
use rollcall_client::{Agent, Error};
use rollcall_protocol::client::credentials_request::Action;
use rollcall_protocol::client::{CredentialOrder, CredentialOrders, CredentialSummary};
use rollcall_protocol::sign_on::MAX_REQUEST_BYTES;
use rollcall_protocol::vault::MAX_ORDERS;
use rollcall_text::{CodePage, Mistake};

use super::{ask, sheet};
use crate::client::{invalid, printable, secrets};
use crate::output;

/// Leaves room for the envelope.
const MAX_BATCH_BYTES: usize = MAX_REQUEST_BYTES - 4096;
const MAX_MISTAKES_SHOWN: usize = 20;

/// A file whose rows are all well formed.
pub(super) struct Import<'a> {
    path: &'a Path,
    /// Each with the lines of its orders.
    batches: Vec<(Vec<u32>, CredentialOrders)>,
}

impl<'a> Import<'a> {
    pub(super) fn read(path: &'a Path, app: Option<&str>, encoding: Option<CodePage>) -> Result<Self, Error> {
        let text = rollcall_text::decode_export(&secrets::read_file(path)?, encoding, "--encoding");
        let rows = text.map_err(|mistake| vec![mistake]).and_then(|text| sheet::read(&text, app));
        let mut import = Self { path, batches: Vec::new() };
        for (line, order) in rows.map_err(|mistakes| import.refuse(&mistakes, "nothing was imported"))? {
            import.add(line, order)?;
        }
        Ok(import)
    }

    pub(super) fn rows(&self) -> usize {
        self.batches.iter().map(|(lines, _)| lines.len()).sum()
    }

    /// Gives the accounts that are new or changed.
    pub(super) async fn send(&self, agent: &Agent, dry_run: bool) -> Result<Vec<CredentialSummary>, Error> {
        let (mut changed, mut mistakes) = (Vec::new(), Vec::new());
        for (lines, batch) in &self.batches {
            let orders = CredentialOrders { all: batch.all.clone(), dry_run, keep_identical: true };
            let reply = ask(agent, Action::Set(orders)).await.inspect_err(|_| {
                if !dry_run {
                    output::warn("The import stopped part of the way. It can be repeated.");
                }
            })?;
            changed.extend(reply.credentials);
            let line = |place: u32| lines.get(place as usize).copied().unwrap_or_default();
            mistakes.extend(reply.problems.into_iter().map(|(place, why)| Mistake::on_line(line(place), why)));
        }
        let so_far = if dry_run { "nothing was imported" } else { "the other rows were imported" };
        if mistakes.is_empty() { Ok(changed) } else { Err(self.refuse(&mistakes, so_far)) }
    }

    fn add(&mut self, line: u32, order: CredentialOrder) -> Result<(), Error> {
        if order.encoded_len() >= MAX_BATCH_BYTES {
            return Err(
                self.refuse(&[Mistake::on_line(line, "this row is too long; shorten it")], "nothing was imported")
            );
        }
        let has_room = |batch: &CredentialOrders| {
            batch.all.len() < MAX_ORDERS && batch.encoded_len() + order.encoded_len() < MAX_BATCH_BYTES
        };
        if !self.batches.last().is_some_and(|(_, batch)| has_room(batch)) {
            self.batches.push(Default::default());
        }
        if let Some((lines, batch)) = self.batches.last_mut() {
            lines.push(line);
            batch.all.push(order);
        }
        Ok(())
    }

    fn refuse(&self, mistakes: &[Mistake], so_far: &str) -> Error {
        for mistake in mistakes.iter().take(MAX_MISTAKES_SHOWN) {
            output::warn(printable(&format!("{}: {mistake}", self.path.display())));
        }
        invalid(format!("{so_far}; mend {}", output::count(mistakes.len(), "mistake")))
    }
}
