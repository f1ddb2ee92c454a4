//! Upstream providers' place among a realm's methods.

use rollcall_protocol::methods::{MethodKind, MethodSettings};
use rollcall_protocol::settings::{StoreSettings, StoreSource};

use super::problem::Problems;

/// A passkey is left to the other stores, since by itself it would log a user in without their provider.
pub(super) fn default_methods(stores: &[StoreSettings]) -> Vec<MethodSettings> {
    let (providers, others) = by_kind(stores);
    if providers.is_empty() {
        return MethodSettings::defaults();
    }
    let narrow = |entry: MethodSettings| match entry.kind {
        MethodKind::Totp => Some(entry),
        _ => (!others.is_empty()).then(|| MethodSettings { stores: others.clone(), ..entry }),
    };
    MethodSettings::defaults().into_iter().filter_map(narrow).chain(buttons(providers)).collect()
}

/// Gives each provider an entry of its own, and keeps its users' names from standing in the way of a password.
pub(super) fn listed_methods(
    problems: &mut Problems,
    listed: Vec<MethodSettings>,
    stores: &[StoreSettings],
) -> Vec<MethodSettings> {
    const FIELD: &str = "spec.methods";
    let ((providers, others), mut methods) = (by_kind(stores), Vec::new());
    for mut entry in listed {
        let (fitting, advice) = match entry.kind {
            MethodKind::Upstream => (&providers, "upstream is for oidc stores only; add one, or remove this"),
            MethodKind::Password if !providers.is_empty() => (&others, "an oidc store has no passwords; use upstream"),
            _ => {
                methods.push(entry);
                continue;
            }
        };
        if entry.stores.is_empty() {
            entry.stores.clone_from(fitting);
        }
        problems.require(!fitting.is_empty() && entry.stores.iter().all(|it| fitting.contains(it)), FIELD, advice);
        match entry.kind {
            MethodKind::Upstream => methods.extend(buttons(entry.stores)),
            _ => methods.push(entry),
        }
    }
    for store in providers {
        let is_offered = methods.iter().any(|it| it.kind == MethodKind::Upstream && it.stores.contains(&store));
        problems.require(is_offered, FIELD, &format!("nobody of the store {store} could log in; add `upstream: {{}}`"));
    }
    methods
}

fn buttons(stores: Vec<String>) -> impl Iterator<Item = MethodSettings> {
    stores.into_iter().map(|store| MethodSettings { stores: vec![store], kind: MethodKind::Upstream })
}

/// The names of the providers' stores, and of the others.
fn by_kind(stores: &[StoreSettings]) -> (Vec<String>, Vec<String>) {
    let named = |upstream| stores.iter().filter(move |it| matches!(it.source, StoreSource::Oidc(_)) == upstream);
    [true, false].map(|upstream| named(upstream).map(|store| store.name.clone()).collect()).into()
}
