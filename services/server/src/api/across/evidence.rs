//! Keeping the evidence of entries, within limits, and exporting it.

use std::time::Duration;

use rollcall_backup::EVIDENCE;
use rollcall_delegation::admission::Admitted;
use rollcall_protocol::client::{EvidenceQuery, EvidenceRecords, Refusal, Selection};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::MAX_EVIDENCE_RETENTION;
use rollcall_protocol::stored::{self, EntryEvidence};
use rollcall_protocol::time::millis;
use rollcall_runtime::clock;
use rollcall_store::Commit;

use crate::api::admin::{Admin, PAGE, names_user};
use crate::api::{denied, invalid};
use crate::layout;
use crate::server::Failure;
use crate::sign_ons::{SPENT_FOR, spend};
use crate::web::Visit;

const DAY: Duration = Duration::from_hours(24);
/// So that one user cannot use up their realm's.
const MAX_ENTRIES_OF_USER_PER_DAY: u32 = 100;
const MAX_ATTEMPTS: usize = 32;
/// Keys begin with the time in hex. An export reads those that share all but these bits at once, which is three days.
const BATCH_BITS: u32 = 28;

/// What is spent of a ticket.
pub(super) fn ticket_mark(admitted: &Admitted<'_>) -> Vec<u8> {
    [b"V1".as_slice(), admitted.evidence.v1.as_bytes()].concat()
}

/// In one transaction, so there is no entry without evidence, and no second one with the same V1.
pub(super) async fn keep_and_spend(visit: &Visit, admitted: &Admitted<'_>) -> Result<(), Refusal> {
    let (server, retention, now) = (&visit.server, visit.realm.across()?.0.evidence_retention, clock::now());
    let (mark, subject, trusted) = (ticket_mark(admitted), admitted.subject(), admitted.trusted);
    let key = format!("{EVIDENCE}{:016x}-{}", now.0, crypto::hex(admitted.evidence.v1.as_bytes()));
    let (username, record, expires_ms) = (admitted.username(), admitted.to_record().to_json(), (now + retention).0);
    let kept = EntryEvidence { subject: subject.clone(), username, entered_ms: now.0, expires_ms, record };
    let keep = spend(Commit::default(), &mark, SPENT_FOR).put(&key, stored::encode(&kept), Some(retention));
    let limits = [(&trusted.name, trusted.max_entries_per_day), (&subject, MAX_ENTRIES_OF_USER_PER_DAY)];
    // Replicas contend for the counts, and the requests of one need not.
    let _turn = server.entries.take(trusted.name.as_bytes()).await?;
    for _ in 0..MAX_ATTEMPTS {
        server.check_unspent(Some(&mark)).await?;
        let mut commit = keep.clone();
        for (whose, limit) in limits {
            let key = layout::entry_count(now.0 / millis(DAY), whose);
            let (count, revision) = server.read::<u32>(&key).await?.map_or((0, None), |(count, at)| (count, Some(at)));
            if count >= limit {
                return Err(denied(format!("{whose} is at its limit of {limit} entries a day; wait until 0:00 UTC")));
            }
            commit = commit.expect(&key, revision).put(&key, stored::encode(&(count + 1)), Some(DAY));
        }
        if server.writer.commit(commit).await.map_err(Failure::from)?.is_some() {
            return Ok(());
        }
    }
    Err(Failure::Unavailable("too many entries from one realm at once".into()).into())
}

impl Admin<'_> {
    /// It works after entry has been switched off, too.
    pub(in crate::api) async fn export_evidence(&self, query: &EvidenceQuery) -> Result<EvidenceRecords, Refusal> {
        let (now, user) = (clock::now(), Selection { user: query.user.clone(), ..Selection::default() });
        let resumed = match query.after.get(..16).map(|time| u64::from_str_radix(time, 16)) {
            None if query.after.is_empty() => 0,
            Some(Ok(time)) => time,
            _ => return Err(invalid("the export cannot be continued from there; start it again")),
        };
        let since = query.since_ms.max(resumed).max(now.minus(MAX_EVIDENCE_RETENTION).0);
        // Another replica's clock may be ahead.
        let until = query.until_ms.unwrap_or(u64::MAX).min((now + DAY).0);
        let mut records = Vec::new();
        for batch in (since >> BATCH_BITS)..=(until >> BATCH_BITS) {
            for entry in self.server.store.list(&format!("{EVIDENCE}{batch:09x}")).await.map_err(Failure::from)? {
                let name = entry.key.trim_start_matches(EVIDENCE);
                let kept: EntryEvidence =
                    stored::decode(&entry.value).map_err(|error| Failure::Unavailable(format!("{name}: {error}")))?;
                let is_wanted =
                    (since..=until).contains(&kept.entered_ms) && names_user(&user, &kept.username, &kept.subject);
                if is_wanted && name > query.after.as_str() && kept.expires_ms > now.0 {
                    records.push(kept.record);
                }
                if records.len() == PAGE {
                    return Ok(EvidenceRecords { records, next: name.to_owned() });
                }
            }
        }
        Ok(EvidenceRecords { records, next: String::new() })
    }
}
