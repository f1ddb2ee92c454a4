//! An app's accounts, for a person or a script.

use rollcall_protocol::client::{AccountReply, AccountSummary};
use serde_json::json;

use crate::client::{printable, table};
use crate::output::{self, Format};

pub(super) fn list(format: Format, mut reply: AccountReply) {
    reply.accounts.sort_by_cached_key(|account| account.name.to_lowercase());
    match format {
        Format::Json => return as_json(&reply),
        Format::Text if reply.accounts.is_empty() => {
            output::say(format_args!("No accounts in {}.", printable(&reply.app)))
        }
        Format::Text => {
            table::print(["ACCOUNT", "USER", "STATE", "ROLES", "EMAIL", "NOTE"], reply.accounts.into_iter().map(row));
        }
    }
    reply.warnings.iter().for_each(|warning| output::warn(format_args!("Warning: {}", printable(warning))));
}

pub(super) fn changed(format: Format, sentence: &str, reply: &AccountReply) {
    match format {
        Format::Json => as_json(reply),
        Format::Text => output::say(sentence),
    }
}

pub(super) fn imported(format: Format, reply: AccountReply, is_dry_run: bool) {
    let count = |state: &str| reply.accounts.iter().filter(|account| account.state == state).count();
    let (all, unmatched, skipped) = (reply.accounts.len(), count("unmatched"), count("skipped"));
    list(format, reply);
    if format == Format::Text {
        let (all, linked) = (output::count(all, "account"), all - unmatched - skipped);
        let outcome = if is_dry_run { " Nothing was changed." } else { "" };
        output::say(format_args!("{all}: {linked} linked, {unmatched} unmatched, {skipped} skipped.{outcome}"));
    }
}

fn row(AccountSummary { name, username, email, roles, state, note, .. }: AccountSummary) -> [String; 6] {
    [name, username, state, roles.join(","), email, note]
}

fn as_json(AccountReply { app, accounts, warnings, reconciled_ms, .. }: &AccountReply) {
    let describe = |AccountSummary { name, username, subject, email, roles, state, note }: &AccountSummary| json!({"account": name, "user": username, "subject": subject, "email": email, "roles": roles, "state": state, "note": note});
    let (accounts, reconciled) =
        (Vec::from_iter(accounts.iter().map(describe)), (*reconciled_ms > 0).then(|| table::time(*reconciled_ms)));
    let all = json!({"app": app, "accounts": accounts, "warnings": warnings, "reconciled": reconciled});
    output::say(format_args!("{all:#}"));
}
