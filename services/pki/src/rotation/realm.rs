//! When a realm's CA, signing key, token keys and sealing key take their next step.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_protocol::crypto::Key;
use rollcall_protocol::status::ServerStatus;
use rollcall_protocol::time::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Rotating, Stage};
use crate::keys::AUTHORITY_LIFETIME;
use crate::token_keys::TokenKeys;
use crate::{Authority, Error, RealmKeys};

/// Outlasts every ticket, challenge and login under way.
const SEALED_VALUES_LAST: Duration = Duration::from_secs(3600);
/// Past this the oldest goes, and with it the sign-ons that began under it.
const MAX_RETIRED_SEALING_KEYS: usize = 64;
/// Longer than apps cache a key set.
const TOKEN_KEYS_PUBLISHED_AHEAD: Duration = Duration::from_secs(7 * 24 * 3600);
/// For a CA that follows one of the user's own, whose name is not ours to use.
const AUTHORITY_NAME: &str = "Rollcall filters";

#[derive(Clone, Debug)]
pub struct Policy {
    /// Of each CA that the realm makes. It is replaced after two thirds of that.
    pub authority_lifetime: Duration,
    /// How long a signing key and a sealing key are used.
    pub key_lifetime: Duration,
    /// Each new value asks for one rotation of everything.
    pub request: Option<String>,
    /// Used in place of a CA of the realm's own making.
    pub own_authority: Option<Authority>,
}

/// What the consumers of the keys have loaded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reports {
    /// Servers that did not answer count too.
    pub servers_behind: usize,
    /// Filters that are out of sync do not count: they refuse everything, and catch up from their trust file.
    pub filters_behind: u32,
    pub oldest_sign_on: Timestamp,
    /// An administrator has asked a server that these very keys be replaced.
    pub requested: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Began {
        requested: bool,
    },
    Switched,
    Finished,
    /// Without stages, since nothing that it signed is valid any more.
    ReplacedExpiredAuthority,
    /// With the same key, so users' certificates stay good.
    RenewedUserAuthority,
    DroppedSealingKey,
    PublishedTokenKeys,
    /// After the stages, if those went by before apps could have fetched the keys.
    SwitchedTokenKeys,
    DroppedTokenKeys,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Progress {
    /// The last request that was acted on.
    request: Option<String>,
    keys_made_ms: u64,
    stage_began_ms: u64,
    /// When each earlier sealing key was last in use.
    retired_ms: BTreeMap<u32, u64>,
    /// The newest CA is the user's own, and not of the realm's making.
    #[serde(default)]
    authority_is_given: bool,
}

impl Progress {
    pub(crate) fn new(now: Timestamp) -> Self {
        Self { keys_made_ms: now.0, stage_began_ms: now.0, ..Self::default() }
    }
}

impl Reports {
    /// From the `/status` of every running server, with `None` for one that did not answer.
    pub fn new(keys: &RealmKeys, servers: &[Option<ServerStatus>]) -> Result<Self, Error> {
        let trust = keys.trust()?.digest();
        let current: Vec<_> =
            servers.iter().flatten().filter(|status| status.store_reachable && status.trust == trust).collect();
        Ok(Self {
            servers_behind: servers.len().max(1) - current.len(),
            filters_behind: current.iter().map(|status| status.filters_behind).max().unwrap_or(0),
            requested: current.iter().any(|status| status.rotation_requested),
            oldest_sign_on: current
                .iter()
                .filter_map(|status| status.oldest_sign_on_ms)
                .min()
                .map_or(Timestamp::NEVER, Timestamp),
        })
    }
}

impl RealmKeys {
    pub fn stage(&self) -> Stage {
        self.authority.stage().max(self.signing_seed.stage())
    }

    pub fn stage_began(&self) -> Timestamp {
        Timestamp(self.rotation.stage_began_ms)
    }

    /// When the signing and sealing keys are to be replaced.
    pub fn keys_due(&self, policy: &Policy) -> Timestamp {
        Timestamp(self.rotation.keys_made_ms) + policy.key_lifetime
    }

    /// The last request for which a rotation was begun.
    pub fn last_request(&self) -> Option<&str> {
        self.rotation.request.as_deref()
    }

    /// For keys that nobody has been given yet. Without a CA of the user's own, one of this name is made.
    pub fn start_authority(&mut self, name: &str, policy: &Policy, now: Timestamp) -> Result<(), Error> {
        self.authority = Rotating::new(self.new_authority(name, policy, now)?);
        Ok(())
    }

    /// Takes at most one step. After one, store the keys before anybody is given them.
    pub fn rotate(&mut self, policy: &Policy, reports: &Reports, now: Timestamp) -> Result<Option<Step>, Error> {
        let expired = |authority: &Authority| authority.validity().map(|validity| validity.not_after <= now);
        let own = policy.own_authority.as_ref();
        if own.map(expired).transpose()? == Some(true) {
            return Err(Error::malformed(
                "the CA in the realm's Secret has expired; renew it, or let the realm make its own",
            ));
        }
        let was_given = self.rotation.authority_is_given;
        let name = if was_given { AUTHORITY_NAME.to_owned() } else { self.authority.name()? };
        if expired(&self.authority)? {
            self.start_authority(&name, policy, now)?;
            return Ok(Some(Step::ReplacedExpiredAuthority));
        }
        if self.authority.next.as_ref().map(expired).transpose()? == Some(true) {
            self.begin_authority(&name, policy, now)?;
            return Ok(Some(Step::ReplacedExpiredAuthority));
        }
        if self.user_authority.validity()?.renew_at() <= now {
            self.durable = Some(self.durable());
            self.user_authority = self.user_authority.renewed(now, AUTHORITY_LIFETIME)?;
            return Ok(Some(Step::RenewedUserAuthority));
        }
        if self.stage() != Stage::Steady {
            return Ok((reports.servers_behind == 0 && reports.filters_behind == 0).then(|| self.advance(now)));
        }
        let requested = reports.requested || (policy.request.is_some() && policy.request != self.rotation.request);
        let validity = self.authority.validity()?;
        // A lifetime that was shortened takes effect at once.
        let renew_at = validity.renew_at().min(validity.not_before + policy.authority_lifetime / 3 * 2);
        if own.map_or(requested || was_given || renew_at <= now, |own| *own != self.authority.current) {
            self.begin_authority(&name, policy, now)?;
        }
        if requested || self.keys_due(policy) <= now {
            // A request may follow a leak, which would include the keys that were published ahead.
            if let Some(tokens) = self.tokens.as_mut().filter(|tokens| requested || !tokens.has_next()) {
                tokens.make_next(now)?;
            }
            self.tokens.iter_mut().for_each(TokenKeys::want_next);
            self.signing_seed.begin(Key::random());
            self.sealing.add_next();
            self.rotation.keys_made_ms = now.0;
        }
        if self.stage() == Stage::Steady {
            return Ok(self.tend_token_keys(policy, reports, now)?.or_else(|| self.drop_sealing_key(reports, now)));
        }
        self.rotation.request = policy.request.clone().or(self.rotation.request.take());
        self.rotation.stage_began_ms = now.0;
        Ok(Some(Step::Began { requested }))
    }

    fn begin_authority(&mut self, name: &str, policy: &Policy, now: Timestamp) -> Result<(), Error> {
        self.new_authority(name, policy, now).map(|next| self.authority.begin(next))
    }

    fn new_authority(&mut self, name: &str, policy: &Policy, now: Timestamp) -> Result<Authority, Error> {
        let own = policy.own_authority.clone();
        let authority = own.map_or_else(|| Authority::generate(name, now, policy.authority_lifetime), Ok)?;
        self.rotation.authority_is_given = policy.own_authority.is_some();
        Ok(authority)
    }

    fn advance(&mut self, now: Timestamp) -> Step {
        match (&mut self.tokens, self.signing_seed.stage()) {
            (Some(tokens), Stage::Trusting) => drop(tokens.switch(now)),
            (Some(tokens), Stage::Switched) => tokens.all_have_switched(Timestamp(self.rotation.stage_began_ms), now),
            _ => {}
        }
        match self.signing_seed.stage() {
            Stage::Trusting => self.sealing.use_newest(),
            Stage::Switched => drop(self.rotation.retired_ms.insert(self.sealing.current().0.saturating_sub(1), now.0)),
            Stage::Steady => {}
        }
        self.authority.advance();
        self.signing_seed.advance();
        self.rotation.stage_began_ms = now.0;
        if self.stage() == Stage::Steady { Step::Finished } else { Step::Switched }
    }

    fn tend_token_keys(&mut self, policy: &Policy, reports: &Reports, now: Timestamp) -> Result<Option<Step>, Error> {
        let publish_at = self.keys_due(policy).minus(TOKEN_KEYS_PUBLISHED_AHEAD.min(policy.key_lifetime / 2));
        let Some(tokens) = &mut self.tokens else { return Ok(None) };
        if publish_at <= now && !tokens.has_next() {
            return tokens.make_next(now).map(|()| Some(Step::PublishedTokenKeys));
        }
        if reports.servers_behind == 0 && tokens.switch(now) {
            return Ok(Some(Step::SwitchedTokenKeys));
        }
        Ok(tokens.drop_expired(now).then_some(Step::DroppedTokenKeys))
    }

    /// Browsers hold cookies under a sealing key, so it stays while any sign-on from its time does.
    fn drop_sealing_key(&mut self, reports: &Reports, now: Timestamp) -> Option<Step> {
        let too_many = self.rotation.retired_ms.len() > MAX_RETIRED_SEALING_KEYS;
        let oldest = self.rotation.retired_ms.first_entry()?;
        let unused_from = Timestamp(*oldest.get()) + SEALED_VALUES_LAST;
        if too_many || (reports.servers_behind == 0 && unused_from <= now.min(reports.oldest_sign_on)) {
            self.sealing.remove(oldest.remove_entry().0);
            return Some(Step::DroppedSealingKey);
        }
        None
    }
}
