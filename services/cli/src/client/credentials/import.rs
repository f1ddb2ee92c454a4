//! `rollcall admin credentials import`.

use std::path::Path;

use rollcall_client::{Agent, Error};
use rollcall_protocol::client::credentials_request::Action;
use rollcall_protocol::client::{CredentialOrder, CredentialOrders, CredentialSummary};
use rollcall_text::{CodePage, Mistake};

use super::{ask, sheet};
use crate::client::batches::{batches, read_checked};
use crate::client::{invalid, printable};
use crate::output;

const MAX_FILE_BYTES: usize = 16 << 20;

/// A file whose rows are all well formed.
pub(super) struct Import<'a> {
    path: &'a Path,
    batches: Vec<Vec<CredentialOrder>>,
    /// Of each order.
    lines: Vec<u32>,
}

impl<'a> Import<'a> {
    pub(super) fn read(path: &'a Path, app: Option<&str>, encoding: Option<CodePage>) -> Result<Self, Error> {
        read_checked(path, MAX_FILE_BYTES, |bytes| {
            if bytes.len() > MAX_FILE_BYTES {
                return Err(vec![Mistake::new("the file is over the limit of 16 MiB; split it")]);
            }
            let text = rollcall_text::decode_export(bytes, encoding, "--encoding").map_err(|mistake| vec![mistake])?;
            let (lines, orders): (Vec<_>, Vec<_>) = sheet::read(&text, app)?.into_iter().unzip();
            let batches = batches(orders).map_err(|_| vec![Mistake::new("a row is over 30 KiB; shorten it")])?;
            Ok(Self { path, batches, lines })
        })
    }

    pub(super) fn rows(&self) -> usize {
        self.lines.len()
    }

    /// Gives the accounts that are new or changed.
    pub(super) async fn send(&self, agent: &Agent, dry_run: bool) -> Result<Vec<CredentialSummary>, Error> {
        let (mut changed, mut mistakes, mut sent) = (Vec::new(), 0, 0);
        for batch in &self.batches {
            let orders = CredentialOrders { all: batch.clone(), dry_run, keep_identical: true };
            let reply = ask(agent, Action::Set(orders)).await.inspect_err(|_| {
                if !dry_run {
                    output::warn("The import stopped part of the way. It can be repeated.");
                }
            })?;
            changed.extend(reply.credentials);
            for (place, why) in reply.problems {
                let line = self.lines.get(sent + place as usize).copied().unwrap_or_default();
                output::warn(printable(&format!("{}: {}", self.path.display(), Mistake::on_line(line, why))));
                mistakes += 1;
            }
            sent += batch.len();
        }
        if mistakes == 0 {
            return Ok(changed);
        }
        let so_far = if dry_run { "nothing was imported" } else { "the other rows were imported" };
        Err(invalid(format!("{so_far}; mend {}", output::count(mistakes, "mistake"))))
    }
}
