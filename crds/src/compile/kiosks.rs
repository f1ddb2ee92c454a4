//! Compiling the methods that a browser's connection proves: its address, and its certificate.

use ipnet::IpNet;
use rollcall_protocol::kiosks::Kiosk;
use rollcall_protocol::settings::StoreSettings;

use super::problem::Problems;
use super::values;
use crate::{AddressLogin, SsoRealmSpec};

const NEEDS_TLS: &str = "only a server that terminates TLS sees a browser's certificate; set spec.tls, and have any \
    proxy in front pass TLS through";
const NEEDS_TRUST: &str = "the realm accepts no certificate; set spec.userCertificates.trust or .issue";

pub(super) fn check_certificate_login(problems: &mut Problems, field: &str, realm: &SsoRealmSpec) {
    problems.require(realm.tls.is_some(), field, NEEDS_TLS);
    let accepts_some = realm.user_certificates.as_ref().is_some_and(|it| !it.trust.is_empty() || it.issue.is_some());
    problems.require(accepts_some, field, NEEDS_TRUST);
}

pub(super) fn kiosks(
    problems: &mut Problems,
    field: &str,
    spec: &AddressLogin,
    realm: &SsoRealmSpec,
    stores: &[StoreSettings],
) -> Vec<Kiosk> {
    let proxies: Vec<_> = realm.trusted_proxies.iter().filter_map(|text| values::range(text).ok()).collect();
    let (field, mut kiosks) = (format!("{field}.address.users"), Vec::<Kiosk>::new());
    problems.require(!spec.users.is_empty(), &field, "this logs nobody in; list a user and their ranges");
    for (field, entry) in problems.indexed(&field, &spec.users, 256) {
        let user = problems.take(&format!("{field}.user"), store_and_name(&entry.user, stores));
        let field = format!("{field}.ranges");
        problems.require(!entry.ranges.is_empty(), &field, "this covers nothing; list a range, such as 192.0.2.16/28");
        for range in problems.each(&field, &entry.ranges, 64, |text| own_range(text, &proxies)) {
            let is_new = kiosks.iter().all(|earlier| earlier.range != range);
            problems.require(is_new, &field, &format!("{range} is listed twice; give each range to one user"));
            kiosks.extend(user.clone().map(|(store, username)| Kiosk { range, store, username }));
        }
    }
    kiosks
}

fn store_and_name(text: &str, stores: &[StoreSettings]) -> Result<(String, String), String> {
    let user = values::member(text, stores)?;
    let (named, name) = user.split_once(':').map_or((None, user.as_str()), |(store, name)| (Some(store), name));
    let store = stores.iter().find(|store| named.map_or(store.primary, |named| named == store.name));
    let store = store.ok_or("the realm has no such store; use a name from spec.identityStores")?;
    Ok((store.name.clone(), name.to_owned()))
}

fn own_range(text: &str, proxies: &[IpNet]) -> Result<IpNet, String> {
    match values::range(text)? {
        range if range.prefix_len() == 0 => Err("this would log in everybody; list the kiosks' own addresses".into()),
        range if range != range.trunc() => {
            Err(format!("this is all of {}; write that, or {} for the one address", range.trunc(), range.addr()))
        }
        range if proxies.iter().any(|proxy| proxy.contains(&range)) => {
            Err("this lies in spec.trustedProxies, and a proxy's address logs nobody in; narrow that list".into())
        }
        range => Ok(range),
    }
}
