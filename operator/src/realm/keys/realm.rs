//! Decides the next step for a realm's CA, signing key and sealing key.

use std::time::Duration;

use rollcall_crds::compile::CompiledPki;
use rollcall_pki::rotation::{Reports, Step};
use rollcall_pki::{Authority, Error, Leaf, RealmKeys, Usage};
use rollcall_protocol::ids::RealmId;
use rollcall_protocol::time::Timestamp;

use crate::certificates::verify;
use crate::fault::Fault;
use crate::names::control_host;
use crate::progress::{Progress, Standing};
use crate::realm::poll::Answers;

pub const NAME: &str = "realm";

pub fn generate(realm: &RealmId, pki: &CompiledPki, now: Timestamp) -> Result<RealmKeys, Fault> {
    let mut keys = RealmKeys::generate(realm, now)?;
    pki.policy.own_authority.iter().try_for_each(|own| try_out(own, realm, now))?;
    keys.start_authority(&format!("Rollcall {} filters", realm.name()), &pki.policy, now)?;
    Ok(keys)
}

/// With the fault that holds the CA as it is, if there is one. That never keeps the servers from getting their settings.
pub fn step(
    keys: &mut RealmKeys,
    realm: &RealmId,
    pki: &CompiledPki,
    servers: &Answers,
    now: Timestamp,
) -> (Option<Step>, Option<Fault>) {
    let mut policy = pki.policy.clone();
    let unusable = policy.own_authority.as_ref().and_then(|own| try_out(own, realm, now).err());
    if unusable.is_some() || pki.own_authority_missing {
        policy.own_authority = Some(keys.authority.current.clone());
    }
    match reports(keys, servers).and_then(|reports| keys.rotate(&policy, &reports, now)) {
        Ok(step) => (step, unusable),
        Err(error) => (None, unusable.or(Some(error.into()))),
    }
}

/// A CA whose certificates filters refuse, as with name constraints, would close every app once it was switched to.
fn try_out(authority: &Authority, realm: &RealmId, now: Timestamp) -> Result<(), Fault> {
    let host = control_host(realm);
    let issued = authority.issue(&Leaf::new("trial", vec![host.clone()], Usage::Server, Duration::from_secs(60)), now);
    issued.and_then(|leaf| verify(&leaf.certificate_pem, &host, &authority.own_certificate_pem(), now)).map_err(
        |error| {
            Fault::new(
                "AuthorityUnusable",
                format!("the CA of spec.pki.authoritySecretName cannot certify {host}: {error}"),
            )
        },
    )
}

fn reports(keys: &RealmKeys, servers: &Answers) -> Result<Reports, Error> {
    Reports::new(keys, &Vec::from_iter(servers.iter().map(|(_, status)| status.clone())))
}

pub fn describe(
    keys: &RealmKeys,
    pki: &CompiledPki,
    servers: &Answers,
    progress: &mut Progress,
    now: Timestamp,
) -> Result<(), Error> {
    let waiting_for = match reports(keys, servers)? {
        Reports { servers_behind: 0, filters_behind: 0, .. } => None,
        Reports { servers_behind: 0, filters_behind, .. } => {
            Some(format!("filters to load their trust file: {filters_behind}"))
        }
        Reports { servers_behind, .. } => {
            Some(format!("servers to load their bundle and reach etcd: {servers_behind}"))
        }
    };
    let (stage, since, request) = (keys.stage(), keys.stage_began(), keys.last_request());
    progress.rotation(Standing { name: NAME, stage, since, request, waiting_for }, now);
    let is_ours = pki.policy.own_authority.is_none() && !pki.own_authority_missing;
    progress.certificate(
        "realm-ca",
        keys.authority.certificate_pem(),
        is_ours.then_some(pki.policy.authority_lifetime),
    )?;
    progress.certificate("user-ca", keys.user_authority.certificate_pem(), Some(Duration::MAX))?;
    for name in ["signing-key", "sealing-key", "token-key"] {
        progress.key(name, keys.keys_due(&pki.policy));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rollcall_crds::{SsoRealm, compile};
    use rollcall_pki::rotation::Rotating;

    use super::*;

    const DAY: Duration = Duration::from_hours(24);
    const NOW: Timestamp = Timestamp(1_800_000_000_000);

    #[test]
    fn a_ca_of_the_users_that_is_missing_or_unusable_is_never_replaced_by_one_of_ours() {
        let realm = "sso/corp".parse().unwrap();
        let mut pki = compile::pki(&SsoRealm::new("corp", Default::default()), &Default::default());
        let own = Authority::generate("theirs", NOW, DAY * 900).unwrap();
        pki.policy.own_authority = Some(own.clone());
        let mut keys = generate(&realm, &pki, NOW).unwrap();

        let later = NOW + DAY * 800;
        pki.policy.own_authority = Some(Authority::generate("expired", NOW, DAY).unwrap());
        assert_eq!(generate(&realm, &pki, later).unwrap_err().reason, "AuthorityUnusable");
        let (taken, fault) = step(&mut keys, &realm, &pki, &Vec::new(), later);
        assert_eq!(taken, Some(Step::Began { requested: false }), "the other keys still rotate");
        assert_eq!(fault.unwrap().reason, "AuthorityUnusable");

        (pki.policy.own_authority, pki.own_authority_missing) = (None, true);
        assert!(step(&mut keys, &realm, &pki, &Vec::new(), NOW + DAY * 1000).1.is_some());
        assert_eq!(keys.authority, Rotating::new(own));
    }
}
