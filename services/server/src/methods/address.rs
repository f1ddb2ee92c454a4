//! The browser's own address, which the realm maps to a user such as a kiosk's.

use std::net::IpAddr;

use async_trait::async_trait;
use rollcall_identity::User;
use rollcall_protocol::kiosks::{self, rests_on_address};
use rollcall_protocol::methods::{ADDRESS, MethodKind, MethodSettings};
use rollcall_protocol::stored::SignOn;

use super::{Method, Offer, Proved, Step};
use crate::realm::Realm;
use crate::server::Failure;

pub(super) struct Address;

#[async_trait]
impl Method for Address {
    async fn offer(&self, &Step { visit, entry, .. }: &Step<'_>) -> Result<Offer, Failure> {
        let Some(address) = visit.own_ip() else { return Ok(Offer::Nothing) };
        let user = user_at(&visit.realm, entry, address).await?;
        Ok(user.map_or(Offer::Nothing, |user| Offer::Proved(Proved::new(user, ADDRESS))))
    }
}

impl Realm {
    /// A sign-on that rests on its address lasts only while the realm maps that address to its user.
    pub(crate) async fn address_stands(&self, row: &SignOn) -> Result<bool, Failure> {
        if !rests_on_address(row) {
            return Ok(true);
        }
        let Ok(address) = row.address.parse() else { return Ok(false) };
        for entry in self.settings().methods.iter().filter(|entry| entry.serves(&row.subject)) {
            if user_at(self, entry, address).await?.is_some_and(|user| user.subject == row.subject) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

async fn user_at(realm: &Realm, entry: &MethodSettings, address: IpAddr) -> Result<Option<User>, Failure> {
    let MethodKind::Address(listed) = &entry.kind else { return Ok(None) };
    let kiosk = kiosks::at(listed, address).filter(|_| !realm.settings().trusted_proxies.contains(address));
    let Some(kiosk) = kiosk else { return Ok(None) };
    Ok(realm.directory.find_by_name(&kiosk.store, &kiosk.username).await?)
}
