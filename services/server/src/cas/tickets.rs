//! Tickets in the store. Each is kept under its hash and sealed for that key, so the store can neither leak nor forge one.

use std::time::Duration;

use prost::Message;
use rollcall_cas::stored::{Grant, Issued, Sealed};
use rollcall_cas::{GrantingTicket, Kind, Refusal, Ticket};
use rollcall_protocol::stored;
use rollcall_runtime::clock;
use rollcall_store::{Commit, MAX_COMMIT_SIZE, Revision};

use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

/// Also for how long after its validation a ticket can register a logout address.
const TICKET_LIFETIME: Duration = Duration::from_secs(60);
/// A grant dies with its sign-on. This bounds its garbage where sign-ons have no `maxAge`.
const LONGEST_GRANT: Duration = Duration::from_secs(30 * 24 * 3600);
/// For one app and sign-on. Past this, the oldest goes.
const MAX_GRANTS: usize = 32;

/// Where a ticket is in its life. It can be taken from each once.
#[derive(Clone, Copy)]
pub(super) enum Stage {
    Issued,
    Validated,
}

impl Stage {
    fn key(self, ticket: &Ticket) -> String {
        let folder = match self {
            Self::Issued => "issued",
            Self::Validated => "validated",
        };
        format!("cas/{folder}/{}", ticket.hash())
    }
}

impl Server {
    pub(super) async fn issue_ticket(&self, live: &Live, kind: Kind, issued: Issued) -> Result<Ticket, Refusal> {
        self.cas.allow(&live.user.subject, clock::steady())?;
        let ticket = Ticket::generate(kind);
        self.keep_ticket(&live.realm, Stage::Issued, &ticket, &issued).await?;
        Ok(ticket)
    }

    pub(super) async fn keep_ticket(
        &self,
        realm: &Realm,
        stage: Stage,
        ticket: &Ticket,
        issued: &Issued,
    ) -> Result<(), Failure> {
        self.writer.commit(put(realm, &stage.key(ticket), issued, TICKET_LIFETIME)).await?;
        Ok(())
    }

    /// Of all who present a ticket, on any replica, the one whose deletion holds gets it. `caller` is whose turn it is.
    pub(super) async fn take_ticket(&self, stage: Stage, ticket: &Ticket, caller: &[u8]) -> Result<Issued, Failure> {
        let key = stage.key(ticket);
        let (issued, revision) = self.look_up(&key, caller).await?;
        let deleted = self.writer.commit(Commit::default().expect(&key, Some(revision)).delete(&key)).await?;
        deleted.map(|_| issued).ok_or(Failure::Spent)
    }

    pub(super) async fn keep_grant(&self, live: &Live, ticket: &GrantingTicket, grant: &Grant) -> Result<(), Failure> {
        let mut family = self.store.list(&family(ticket)).await?;
        family.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.revision));
        let lifetime = live.realm.settings().sessions.max_age.unwrap_or(LONGEST_GRANT).min(LONGEST_GRANT);
        let surplus = family.iter().skip(MAX_GRANTS - 1).take(MAX_COMMIT_SIZE - 1);
        let commit = put(&live.realm, &grant_key(ticket), grant, lifetime);
        self.writer.commit(surplus.fold(commit, |commit, entry| commit.delete(&entry.key))).await?;
        Ok(())
    }

    pub(super) async fn find_grant(&self, ticket: &GrantingTicket, caller: &[u8]) -> Result<Grant, Failure> {
        Ok(self.look_up(&grant_key(ticket), caller).await?.0)
    }

    pub(super) async fn drop_grant(&self, ticket: &GrantingTicket) -> Result<(), Failure> {
        self.writer.commit(Commit::default().delete(&grant_key(ticket))).await?;
        Ok(())
    }

    async fn look_up<M: Message + Default>(&self, key: &str, caller: &[u8]) -> Result<(M, Revision), Failure> {
        // Anybody can ask for this read, and for nothing after it.
        let turn = self.strangers.take(caller).await?;
        let (sealed, revision) = self.read::<Sealed>(key).await?.ok_or(Failure::Spent)?;
        drop(turn);
        let realm = self.realm_at_least(sealed.generation).await?;
        let opened = realm.keys().open_message(&purpose(key, sealed.expires_ms), &sealed.content);
        Ok((opened.filter(|_| sealed.expires_ms > clock::now().0).ok_or(Failure::Spent)?, revision))
    }
}

fn put(realm: &Realm, key: &str, content: &impl Message, lifetime: Duration) -> Commit {
    let expires_ms = (clock::now() + lifetime).0;
    let content = realm.keys().seal_message(&purpose(key, expires_ms), content);
    let sealed = Sealed { content, expires_ms, generation: realm.generation() };
    Commit::default().put(key, stored::encode(&sealed), Some(lifetime))
}

fn purpose(key: &str, expires_ms: u64) -> String {
    format!("{key} until {expires_ms}")
}

fn family(ticket: &GrantingTicket) -> String {
    format!("cas/grants/{}/", ticket.family())
}

fn grant_key(ticket: &GrantingTicket) -> String {
    format!("{}{}", family(ticket), ticket.hash())
}
