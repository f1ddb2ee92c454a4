//! The entries of the store that outlive sign-ons, and how they merge with those of a running realm.

use std::collections::BTreeMap;

use rollcall_protocol::accounts::{APP_ACCOUNTS, FIRST_ADMINS, USERS};
use rollcall_protocol::crypto;
use rollcall_protocol::stored::{self, Enrolment, EntryEvidence, IssuedCertificate, PersonalToken, StoredUser};
use rollcall_protocol::time::Timestamp;
use rollcall_store::{Commit, Store};

use crate::{Error, users};

pub const FAVOURITES: &str = "favourites/";
pub const CERTIFICATES: &str = "live/certificates/";
pub const EVIDENCE: &str = "evidence/";
pub const TOKENS: &str = "live/tokens/";
pub const FACTORS: &str = "factors/";
pub const VAULT: &str = "vault/";
pub const PERIODS: &str = "periods/";

/// All that a backup holds of the store, and all that a restore may write.
const DURABLE: &[Kind] = &[
    Kind { prefix: FAVOURITES, facts: lasting::<stored::Favourites> },
    Kind { prefix: CERTIFICATES, facts: certificate },
    Kind { prefix: EVIDENCE, facts: evidence },
    Kind { prefix: FACTORS, facts: factors },
    Kind { prefix: VAULT, facts: lasting::<stored::VaultEntry> },
    Kind { prefix: APP_ACCOUNTS, facts: lasting::<stored::AccountRecord> },
    Kind { prefix: PERIODS, facts: lasting::<stored::PeriodTree> },
    Kind { prefix: USERS, facts: lasting::<StoredUser> },
    Kind { prefix: FIRST_ADMINS, facts: lasting::<String> },
    Kind { prefix: TOKENS, facts: token },
];

const MAX_KEY_BYTES: usize = 512;
const MAX_VALUE_BYTES: usize = 16 << 10;
/// A round is repeated for the entries that somebody else wrote meanwhile.
const ROUNDS: usize = 5;

struct Kind {
    prefix: &'static str,
    /// `None` for a value that this release cannot read.
    facts: fn(&[u8]) -> Option<Facts>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Facts {
    expires: Timestamp,
    /// For good: a restore carries a revocation over, and never takes one back.
    revoked: bool,
}

fn certificate(value: &[u8]) -> Option<Facts> {
    let record: IssuedCertificate = stored::decode(value).ok()?;
    Some(Facts { expires: Timestamp(record.expires_ms), revoked: record.revoked })
}

fn evidence(value: &[u8]) -> Option<Facts> {
    stored::decode(value).ok().map(|kept: EntryEvidence| Facts { expires: Timestamp(kept.expires_ms), revoked: false })
}

/// The record stays when its last factor goes, so a restore brings none back.
fn factors(value: &[u8]) -> Option<Facts> {
    stored::decode::<Enrolment>(value).ok().map(|_| Facts { expires: Timestamp::NEVER, revoked: false })
}

fn lasting<M: prost::Message + Default>(value: &[u8]) -> Option<Facts> {
    stored::decode::<M>(value).ok().map(|_| Facts { expires: Timestamp::NEVER, revoked: false })
}

fn token(value: &[u8]) -> Option<Facts> {
    let record: PersonalToken = stored::decode(value).ok()?;
    Some(Facts { expires: Timestamp(record.expires_ms), revoked: record.revoked })
}

/// Only of durable kinds, and all readable.
#[derive(Debug, PartialEq)]
pub struct Entries(BTreeMap<String, (Vec<u8>, Facts)>);

impl Entries {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Of built-in stores.
    pub fn enabled_users(&self) -> usize {
        users::count_enabled(&self.values())
    }

    fn values(&self) -> BTreeMap<&str, &[u8]> {
        self.0.iter().map(|(key, (value, _))| (key.as_str(), value.as_slice())).collect()
    }

    /// Without any of the realm's keys.
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(&self.to_text()).unwrap_or_default()
    }

    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        Self::from_text(serde_json::from_slice(json).map_err(|_| Error::Damaged)?)
    }

    /// Marks the personal tokens as revoked, which some may have been since. Gives the number that still worked.
    pub fn void_tokens(&mut self, now: Timestamp) -> usize {
        let mut voided = 0;
        for (_, (value, facts)) in self.0.iter_mut().filter(|(key, _)| key.starts_with(TOKENS)) {
            voided += usize::from(!facts.revoked && facts.expires > now);
            *value = stored::encode(&PersonalToken { revoked: true, ..stored::decode(value).unwrap_or_default() });
            facts.revoked = true;
        }
        voided
    }

    /// Adds what the store lacks and deletes nothing, so it can be repeated. Gives the number of entries written.
    pub async fn restore(&self, store: &dyn Store, now: Timestamp) -> Result<usize, Error> {
        let mut written = 0;
        for _ in 0..ROUNDS {
            let present: BTreeMap<_, _> = list(store).await?.into_iter().map(|it| (it.key.clone(), it)).collect();
            let commit = |(key, (value, facts)): (&String, &(Vec<u8>, Facts))| {
                let theirs = present.get(key);
                let revokes = |theirs: &[u8]| facts.revoked && facts_of(key, theirs).is_ok_and(|it| !it.revoked);
                (facts.expires > now && theirs.is_none_or(|theirs| revokes(&theirs.value))).then(|| {
                    let guarded = Commit::default().expect(key, theirs.map(|theirs| theirs.revision));
                    guarded.put(
                        key,
                        value.clone(),
                        (facts.expires < Timestamp::NEVER).then(|| facts.expires.since(now)),
                    )
                })
            };
            let mut commits = users::commits(&self.values(), &present)?;
            commits.extend(self.0.iter().filter(|(key, _)| !key.starts_with(USERS)).filter_map(commit));
            let outcomes = store.commit_each(commits).await?;
            written += outcomes.iter().flatten().count();
            if outcomes.iter().all(Option::is_some) {
                return Ok(written);
            }
        }
        Err(Error::Contended)
    }

    pub(crate) async fn read(store: &dyn Store) -> Result<Self, Error> {
        Self::checked(list(store).await?.into_iter().map(|entry| Ok((entry.key, entry.value))))
    }

    pub(crate) fn to_text(&self) -> BTreeMap<String, String> {
        self.0.iter().map(|(key, (value, _))| (key.clone(), crypto::base64(value))).collect()
    }

    pub(crate) fn from_text(text: BTreeMap<String, String>) -> Result<Self, Error> {
        Self::checked(
            text.into_iter().map(|(key, value)| Ok((key, crypto::from_base64(&value).ok_or(Error::Damaged)?))),
        )
    }

    fn checked(entries: impl Iterator<Item = Result<(String, Vec<u8>), Error>>) -> Result<Self, Error> {
        let check = |(key, value): (String, Vec<u8>)| facts_of(&key, &value).map(|facts| (key, (value, facts)));
        entries.map(|entry| entry.and_then(check)).collect::<Result<_, _>>().map(Self)
    }
}

fn facts_of(key: &str, value: &[u8]) -> Result<Facts, Error> {
    if key.len() > MAX_KEY_BYTES || value.len() > MAX_VALUE_BYTES {
        return Err(Error::Damaged);
    }
    let kind = DURABLE.iter().find(|kind| key.starts_with(kind.prefix));
    kind.and_then(|kind| (kind.facts)(value)).ok_or_else(|| Error::Newer(format!("the entry {key:?}")))
}

async fn list(store: &dyn Store) -> Result<Vec<rollcall_store::Entry>, Error> {
    let mut entries = Vec::new();
    for kind in DURABLE {
        entries.extend(store.list(kind.prefix).await?);
    }
    Ok(entries)
}
