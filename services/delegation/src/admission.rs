//! Whether a realm believes a ticket, and what the ticket makes of its user there.

use rollcall_protocol::ids::is_label;
use rollcall_protocol::settings::{AcrossRealms, MAX_PERMISSIONS, Pin, TrustedRealm};
use rollcall_protocol::stored::DelegationUse;
use rollcall_protocol::time::Timestamp;
use rollcall_signcryption::{Error as Equations, Evidence, Opened, SecretKey, Terms, Ticket, Verified};
use url::Url;

use crate::{CLOCK_LEEWAY, Error, KeyDocument, OwnKeys, Record};

const MAX_NAME_BYTES: usize = 512;

/// A ticket that has passed every check but one: that it is new.
pub struct Admitted<'a> {
    pub trusted: &'a TrustedRealm,
    pub evidence: Verified,
    /// The x_B that opened it.
    pub entry_key: &'a SecretKey,
    issuer_identity: Pin,
    issuer_document: Vec<u8>,
}

/// What a foreign user is at this realm, by its settings as they are now.
#[derive(Debug, PartialEq)]
pub struct Standing {
    pub username: String,
    pub groups: Vec<String>,
    pub email: String,
}

pub fn admit<'a>(
    (own_url, settings): (&Url, &'a AcrossRealms),
    keys: &'a OwnKeys,
    ticket: &Ticket,
    now: Timestamp,
) -> Result<Admitted<'a>, Error> {
    if ticket.audience != own_url.as_str() {
        return Err(Error::OtherAudience(ticket.audience.clone()));
    }
    if !(now.minus(CLOCK_LEEWAY)..=now + CLOCK_LEEWAY).contains(&Timestamp(ticket.time_ms)) {
        return Err(Error::StaleTicket);
    }
    let mut attempts = keys.entries().map(|key| ticket.open(key).map(|opened| (key, opened)));
    let opened = attempts.find(|attempt| !matches!(attempt, Err(Equations::Sealed)));
    let (entry_key, Opened { evidence, attachment }) = opened.unwrap_or(Err(Equations::Sealed))?;
    let issuer = KeyDocument::from_json(&attachment)?;
    let trusted = settings.trust.iter().find(|trusted| trusted.url == issuer.realm);
    let trusted = trusted.ok_or_else(|| Error::Untrusted(issuer.realm.to_string()))?;
    let evidence = verify(evidence, &issuer, &trusted.keys)?;
    let terms = &evidence.certificate.terms;
    if !is_valid_at(terms, now) {
        return Err(Error::Expired);
    }
    if Timestamp(terms.not_after_ms).since(Timestamp(terms.not_before_ms)) > trusted.max_validity {
        return Err(Error::TooLong(trusted.max_validity.as_secs()));
    }
    if !has_usable_names(terms) {
        return Err(Error::Names);
    }
    Ok(Admitted { trusted, evidence, entry_key, issuer_identity: issuer.identity, issuer_document: attachment })
}

/// All that can be checked from public keys, by the receiver at the time and by an arbiter later.
pub(crate) fn verify(evidence: Evidence, issuer: &KeyDocument, pins: &[Pin]) -> Result<Verified, Error> {
    let time = Timestamp(evidence.time_ms);
    issuer.check(pins, time)?;
    let evidence = evidence.verify(&issuer.delegation_key)?;
    let terms = &evidence.certificate.terms;
    if terms.issuer != issuer.realm.as_str() {
        return Err(Equations::Certificate.into());
    }
    if terms.not_after_ms > issuer.expires.0 {
        return Err(Error::StaleDocument(terms.issuer.clone()));
    }
    if is_valid_at(terms, time) { Ok(evidence) } else { Err(Error::Expired) }
}

/// The end gets no leeway.
fn is_valid_at(terms: &Terms, time: Timestamp) -> bool {
    (Timestamp(terms.not_before_ms).minus(CLOCK_LEEWAY)..Timestamp(terms.not_after_ms)).contains(&time)
}

fn has_usable_names(Terms { subject, username, email, permissions, .. }: &Terms) -> bool {
    let is_line = |text: &&String| text.len() <= MAX_NAME_BYTES && !text.contains(char::is_control);
    [subject, username, email].iter().all(is_line)
        && !subject.is_empty()
        && !username.is_empty()
        && (1..=MAX_PERMISSIONS).contains(&permissions.len())
        && permissions.iter().all(|name| is_label(name))
}

impl Admitted<'_> {
    /// No store has the trusted realm's name, so no local user has this id.
    pub fn subject(&self) -> String {
        self.trusted.qualify(&self.terms().subject)
    }

    pub fn username(&self) -> String {
        self.trusted.qualify(&self.terms().username)
    }

    pub fn terms(&self) -> &Terms {
        &self.evidence.certificate.terms
    }

    /// What the row keeps.
    pub fn to_use(&self) -> DelegationUse {
        let Terms { issuer, username, email, permissions, not_after_ms, .. } = self.terms().clone();
        let identity = self.issuer_identity.key().to_vec();
        DelegationUse { issuer, identity, username, email, permissions, expires_ms: not_after_ms }
    }

    pub fn to_record(&self) -> Record {
        Record::new(&self.evidence, &self.issuer_document)
    }
}

/// `None` once the issuer is no longer trusted under the name in `subject`, with the key that vouched for the user.
pub fn standing(settings: &AcrossRealms, subject: &str, used: &DelegationUse) -> Option<Standing> {
    let trusted = settings.trust.iter().find(|trusted| {
        trusted.url.as_str() == used.issuer
            && subject.starts_with(&trusted.qualify(""))
            && trusted.keys.iter().any(|pin| pin.key() == used.identity)
    })?;
    let is_them = |listed: &String| listed.to_lowercase() == used.username.to_lowercase();
    let mappings = trusted.mappings.iter().filter(|mapping| {
        used.permissions.contains(&mapping.permission)
            && (mapping.users.is_empty() || mapping.users.iter().any(is_them))
    });
    let mut groups: Vec<_> = used.permissions.iter().map(|name| trusted.qualify(name)).collect();
    groups.extend(mappings.flat_map(|mapping| mapping.groups.iter().cloned()));
    groups.sort_unstable();
    groups.dedup();
    // Apps find accounts by address, so a foreign realm must not be able to claim a local one.
    let domain = used.email.split_once('@').map(|(_, domain)| domain.to_ascii_lowercase());
    let is_theirs = domain.is_some_and(|domain| trusted.email_domains.contains(&domain));
    let email = if is_theirs { used.email.clone() } else { String::new() };
    Some(Standing { username: trusted.qualify(&used.username), groups, email })
}
