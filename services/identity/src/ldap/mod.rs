//! The users of an LDAP directory. A password is checked by binding as the entry that a search has found, so nothing
//! that is typed ever becomes part of a DN.

mod active_directory;
mod entry;
mod groups;
mod request;
mod servers;

use std::collections::HashSet;
use std::sync::Arc;

use async_trait::async_trait;
use entry::Entry;
use ldap3::{Scope, ldap_escape};
use percent_encoding::percent_decode_str;
use request::{Request, Search};
use rollcall_protocol::settings::LdapSettings;
use rollcall_runtime::clock;
use servers::Servers;
use url::Url;

use crate::limits::check_present;
use crate::remote::vet;
use crate::{Account, Error, IdentityStore, Login};

const MAX_REFERRALS_FOLLOWED: usize = 32;
/// Asks for no attributes.
const NO_ATTRIBUTES: &[&str] = &["1.1"];

pub(crate) struct LdapStore {
    settings: Arc<LdapSettings>,
    home: Servers,
    referrals: Vec<Servers>,
}

pub fn is_ldap_filter(text: &str) -> bool {
    ldap3::parse_filter(text).is_ok()
}

impl LdapStore {
    pub(crate) fn new(settings: &LdapSettings) -> Self {
        let settings = Arc::new(settings.clone());
        let referrals = settings.referral_urls.iter().map(|url| Servers::new(vec![url.clone()], settings.clone()));
        Self { home: Servers::new(settings.urls.clone(), settings.clone()), referrals: referrals.collect(), settings }
    }

    fn servers(&self, referral: Option<usize>) -> &Servers {
        referral.and_then(|index| self.referrals.get(index)).unwrap_or(&self.home)
    }

    async fn search(&self, search: Search<'_>) -> Result<Vec<Entry>, Error> {
        let mut places = vec![(None, search.base.to_owned())];
        let (mut followed, mut seen, mut entries) = (HashSet::new(), HashSet::new(), Vec::new());
        while let Some((referral, base)) = places.pop() {
            let reply = self.servers(referral).ask(&Request::Search(Search { base: &base, ..search })).await?;
            let found = reply.entries.into_iter().filter(|entry| seen.insert(entry.dn.to_lowercase()));
            entries.extend(found.map(|entry| Entry::new(entry, referral)));
            let listed: Vec<_> = reply.references.iter().filter_map(|url| self.listed(url, &base)).collect();
            if reply.is_referral && listed.is_empty() {
                let advice = "correct the baseDn, or list that server in referralUrls";
                return Err(Error::Unavailable(format!("{base} is held by {:?}; {advice}", reply.references)));
            }
            places.extend(listed.into_iter().filter(|place| followed.insert(place.clone())));
            if followed.len() > MAX_REFERRALS_FOLLOWED {
                return Err(Error::Unavailable(format!("a search leads to over {MAX_REFERRALS_FOLLOWED} referrals")));
            }
        }
        Ok(entries)
    }

    /// Where a reference leads, if its server is listed. The listed URL says how that is reached.
    fn listed(&self, reference: &str, base: &str) -> Option<(Option<usize>, String)> {
        let url = Url::parse(reference).ok()?;
        let host = url.host_str()?.to_lowercase();
        let is_same = |listed: &Url| {
            listed.host_str() == Some(&host) && url.port().is_none_or(|port| listed.port() == Some(port))
        };
        let index = self.settings.referral_urls.iter().position(is_same)?;
        let dn = percent_decode_str(url.path().trim_start_matches('/')).decode_utf8().ok()?;
        Some((Some(index), if dn.is_empty() { base.to_owned() } else { dn.into_owned() }))
    }

    async fn user(&self, terms: &str, is_meant: impl Fn(&Entry) -> bool) -> Result<Option<Entry>, Error> {
        let users = &self.settings.users;
        let mut attributes = entry::wanted(users);
        attributes.extend(active_directory::ATTRIBUTES.iter().filter(|_| self.settings.active_directory));
        let filter = format!("(&{}(|{terms}))", users.filter);
        let search =
            Search { base: &users.base_dn, scope: Scope::Subtree, filter: &filter, attributes: &attributes, limit: 10 };
        let mut found = self.search(search).await?.into_iter().filter(is_meant);
        match (found.next(), found.next()) {
            (Some(one), Some(other)) => {
                Err(Error::Unreadable(format!("{} and {} have the same name or id; change one", one.dn, other.dn)))
            }
            (only, _) => Ok(only),
        }
    }

    async fn user_called(&self, username: &str) -> Result<Option<Entry>, Error> {
        if check_present(username).is_err() {
            return Ok(None);
        }
        let users = &self.settings.users;
        let terms = users.login_attributes.iter().map(|attribute| format!("({attribute}={})", ldap_escape(username)));
        self.user(&terms.collect::<String>(), |entry| entry.answers_to(username, users)).await
    }

    fn ids_are_guids(&self) -> bool {
        self.settings.users.id_attribute.eq_ignore_ascii_case("objectGUID")
    }

    fn id(&self, entry: &Entry) -> Option<String> {
        let id = entry.bytes(&self.settings.users.id_attribute)?;
        if self.ids_are_guids() { active_directory::guid_text(id) } else { String::from_utf8(id.to_vec()).ok() }
    }

    async fn account(&self, entry: Option<Entry>) -> Result<Option<Account>, Error> {
        let Some(entry) = entry else { return Ok(None) };
        let LdapSettings { users, groups, .. } = &*self.settings;
        let mut account = entry.account(self.id(&entry).ok_or_else(|| entry.lacks(&users.id_attribute))?, users)?;
        account.disabled = self.is_disabled(&entry).await?;
        if let Some(groups) = groups {
            match self.groups(groups, &entry, &account.username).await {
                // Whatever is wrong with the groups, a disabled user must be known for one.
                Err(_) if account.disabled => {}
                found => account.groups = found?,
            }
        }
        vet(account).map(Some)
    }

    async fn is_disabled(&self, entry: &Entry) -> Result<bool, Error> {
        if self.settings.active_directory && active_directory::is_disabled(entry, clock::now())? {
            return Ok(true);
        }
        let Some(filter) = &self.settings.users.disabled_filter else { return Ok(false) };
        let reply = self.servers(entry.referral).ask(&Request::Search(only(&entry.dn, filter))).await?;
        Ok(reply.is_referral || !reply.entries.is_empty())
    }
}

fn only<'a>(dn: &'a str, filter: &'a str) -> Search<'a> {
    Search { base: dn, scope: Scope::Base, filter, attributes: NO_ATTRIBUTES, limit: 1 }
}

#[async_trait]
impl IdentityStore for LdapStore {
    async fn by_id(&self, id: &str) -> Result<Option<Account>, Error> {
        let value = if self.ids_are_guids() { active_directory::guid_value(id) } else { Some(ldap_escape(id).into()) };
        let Some(value) = value.filter(|_| check_present(id).is_ok()) else { return Ok(None) };
        let term = format!("({}={value})", self.settings.users.id_attribute);
        self.account(self.user(&term, |entry| self.id(entry).is_none_or(|own| own == id)).await?).await
    }

    async fn by_name(&self, username: &str) -> Result<Option<Account>, Error> {
        self.account(self.user_called(username).await?).await
    }

    async fn log_in(&self, username: &str, password: &str) -> Result<Login, Error> {
        let Some(entry) = self.user_called(username).await? else {
            // The same round trip as for a wrong password. The password may be another store's, so it stays here.
            let dn = format!("cn=no such user,{}", self.settings.users.base_dn);
            let _ = self.home.ask(&Request::Bind { dn: &dn, password: "-" }).await;
            return Ok(Login::Unknown);
        };
        if !self.servers(entry.referral).ask(&Request::Bind { dn: &entry.dn, password }).await?.is_bound {
            return Ok(Login::Refused);
        }
        Ok(Login::of(self.account(Some(entry)).await?, true))
    }

    async fn probe(&self) -> Result<(), Error> {
        let LdapSettings { users, groups, .. } = &*self.settings;
        self.search(only(&users.base_dn, "(objectClass=*)")).await?;
        if let Some(groups) = groups {
            self.search(only(&groups.base_dn, "(objectClass=*)")).await?;
        }
        Ok(())
    }
}
