//! One request on one connection, and what its result codes mean.

use ldap3::controls::{Control, ControlType, PagedResults};
use ldap3::{Ldap, LdapError, Scope, SearchEntry};

use crate::Error;

/// Within the default limits of OpenLDAP and Active Directory.
const PAGE_SIZE: i32 = 500;
const MAX_REFERENCES: usize = 100;

const SUCCESS: u32 = 0;
const SIZE_LIMIT_EXCEEDED: u32 = 4;
const REFERRAL: u32 = 10;
const ADMIN_LIMIT_EXCEEDED: u32 = 11;
const NO_SUCH_OBJECT: u32 = 32;
/// The ways in which directories say that a password is wrong, or an account locked or without one.
const REFUSALS: [u32; 6] = [19, NO_SUCH_OBJECT, 48, 49, 50, 53];

pub(super) enum Request<'a> {
    Search(Search<'a>),
    Bind { dn: &'a str, password: &'a str },
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub base: &'a str,
    pub scope: Scope,
    pub filter: &'a str,
    pub attributes: &'a [&'a str],
    /// More entries than this are an error.
    pub limit: usize,
}

#[derive(Default)]
pub(super) struct Reply {
    pub is_bound: bool,
    pub entries: Vec<SearchEntry>,
    /// Where the search could go on.
    pub references: Vec<String>,
    /// The base itself is elsewhere, so without a reference there is no answer at all.
    pub is_referral: bool,
}

impl Request<'_> {
    pub(super) async fn send(&self, ldap: &mut Ldap) -> Result<Reply, Error> {
        match *self {
            Self::Search(search) => search.send(ldap).await,
            // Servers take that for an anonymous bind, and report success.
            Self::Bind { password: "", .. } | Self::Bind { dn: "", .. } => Ok(Reply::default()),
            Self::Bind { dn, password } => match ldap.simple_bind(dn, password).await.map_err(explain)? {
                result if result.rc == SUCCESS => Ok(Reply { is_bound: true, ..Reply::default() }),
                result if REFUSALS.contains(&result.rc) => Ok(Reply::default()),
                result => Err(explain(result.into())),
            },
        }
    }
}

impl Search<'_> {
    async fn send(self, ldap: &mut Ldap) -> Result<Reply, Error> {
        let (mut reply, mut cookie) = (Reply::default(), Vec::new());
        let partial = |why: String| Error::Unreadable(format!("the search for {} is cut short: {why}", self.filter));
        loop {
            ldap.with_controls(PagedResults { size: PAGE_SIZE, cookie });
            let mut page =
                ldap.streaming_search(self.base, self.scope, self.filter, self.attributes).await.map_err(explain)?;
            while let Some(found) = page.next().await.map_err(explain)? {
                if found.is_ref() {
                    reply.references.extend(ldap3::parse_refs(found.0));
                } else if !found.is_intermediate() {
                    reply.entries.push(SearchEntry::construct(found));
                }
                if reply.entries.len() > self.limit || reply.references.len() > MAX_REFERENCES {
                    return Err(partial(format!("it has over {} results or {MAX_REFERENCES} referrals", self.limit)));
                }
            }
            let result = page.finish().await;
            match result.rc {
                SUCCESS => {}
                REFERRAL => return Ok(Reply { references: result.refs, is_referral: true, ..Reply::default() }),
                SIZE_LIMIT_EXCEEDED | ADMIN_LIMIT_EXCEEDED => {
                    return Err(partial("raise the server's size limit for bindDn".into()));
                }
                NO_SUCH_OBJECT => {
                    return Err(Error::Unavailable(format!("{} does not exist, or bindDn may not see it", self.base)));
                }
                _ => return Err(explain(result.into())),
            }
            cookie = result.ctrls.iter().find_map(next_page).unwrap_or_default();
            if cookie.is_empty() {
                return Ok(reply);
            }
        }
    }
}

fn next_page(Control(kind, raw): &Control) -> Option<Vec<u8>> {
    matches!(kind, Some(ControlType::PagedResults)).then(|| raw.parse::<PagedResults>().cookie)
}

pub(super) fn explain(error: LdapError) -> Error {
    Error::Unavailable(match error {
        LdapError::OpSend { .. } | LdapError::ResultRecv { .. } | LdapError::EndOfStream => {
            "it closed the connection".into()
        }
        error => error.to_string(),
    })
}
