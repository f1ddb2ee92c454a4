//! The text of tickets. It keeps to the lengths and characters that every client must accept.

use rollcall_protocol::crypto;
use rollcall_protocol::ids::PassId;

/// With its prefix a ticket has 32 characters, and about 172 random bits.
const RANDOM_LENGTH: usize = 29;
const FAMILY_LENGTH: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Service,
    Proxy,
}

/// A service ticket or a proxy ticket.
pub struct Ticket {
    kind: Kind,
    text: String,
}

/// A proxy-granting ticket.
pub struct GrantingTicket(String);

impl Kind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Service => "ST-",
            Self::Proxy => "PT-",
        }
    }
}

impl Ticket {
    pub fn generate(kind: Kind) -> Self {
        Self { kind, text: format!("{}{}", kind.prefix(), random_text()) }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let fits = |kind: &Kind| has_form(text, kind.prefix(), RANDOM_LENGTH);
        [Kind::Service, Kind::Proxy].into_iter().find(fits).map(|kind| Self { kind, text: text.to_owned() })
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn expose(&self) -> &str {
        &self.text
    }

    /// What stands for it in the store.
    pub fn hash(&self) -> String {
        hash(&self.text)
    }
}

impl GrantingTicket {
    const PREFIX: &str = "PGT-";

    /// A ticket for the holder of a pass, and an IOU that tells nothing about it.
    pub fn generate(pass: PassId) -> (Self, String) {
        let family = crypto::prefix::<{ FAMILY_LENGTH / 2 }>(&crypto::digest(&[b"cas family", &pass.0]));
        let text = format!("{}{}{}", Self::PREFIX, crypto::hex(&family), random_text());
        (Self(text), format!("PGTIOU-{}", random_text()))
    }

    pub fn parse(text: &str) -> Option<Self> {
        has_form(text, Self::PREFIX, FAMILY_LENGTH + RANDOM_LENGTH).then(|| Self(text.to_owned()))
    }

    /// The same for all tickets of one pass, so that they can be counted.
    pub fn family(&self) -> &str {
        self.0.get(Self::PREFIX.len()..Self::PREFIX.len() + FAMILY_LENGTH).unwrap_or_default()
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    pub fn hash(&self) -> String {
        hash(&self.0)
    }
}

fn has_form(text: &str, prefix: &str, length: usize) -> bool {
    let is_body = |body: &str| body.len() == length && body.bytes().all(|byte| byte.is_ascii_alphanumeric());
    text.strip_prefix(prefix).is_some_and(is_body)
}

/// Dropping the random bytes that are not letters or digits leaves each of those equally likely.
fn random_text() -> String {
    let bytes = std::iter::repeat_with(crypto::random::<128>).flatten().map(|byte| byte & 0x7f);
    bytes.filter(u8::is_ascii_alphanumeric).take(RANDOM_LENGTH).map(char::from).collect()
}

fn hash(text: &str) -> String {
    crypto::hex(&crypto::sha256(text.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tickets_fit_the_smallest_client_and_parse_only_as_what_they_are() {
        let pass = PassId::random();
        let ((granting, iou), (sibling, _)) = (GrantingTicket::generate(pass), GrantingTicket::generate(pass));
        assert!(granting.expose().len() <= 64 && iou.len() <= 64);
        assert_eq!(GrantingTicket::parse(granting.expose()).unwrap().family(), sibling.family());
        assert_ne!(granting.hash(), sibling.hash());
        assert_ne!(granting.family(), GrantingTicket::generate(PassId::random()).0.family());
        assert!(GrantingTicket::parse(&iou).is_none() && Ticket::parse(granting.expose()).is_none());
        for kind in [Kind::Service, Kind::Proxy] {
            let ticket = Ticket::generate(kind);
            assert_eq!(ticket.expose().len(), 32);
            assert_eq!(Ticket::parse(ticket.expose()).unwrap().kind(), kind);
            assert!(Ticket::parse(&format!("{}/", &ticket.expose()[..31])).is_none());
        }
    }
}
