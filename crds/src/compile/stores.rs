//! Compiling `spec.identityStores`.

use std::collections::BTreeSet;

use rollcall_identity::users_file;
use rollcall_protocol::settings::{StoreSettings, StoreSource};

use super::problem::Problems;
use super::secrets::Secrets;
use super::{ldap, sql, values};
use crate::realm::{NO_STORE, ONE_SOURCE, STORE_NAME_TWICE, TWO_PRIMARIES};
use crate::{FileStore, IdentityStore};

pub(super) fn stores(problems: &mut Problems, specs: &[IdentityStore], secrets: &Secrets) -> Vec<StoreSettings> {
    const FIELD: &str = "spec.identityStores";
    problems.require(!specs.is_empty(), FIELD, NO_STORE);
    problems.require(specs.iter().filter(|spec| spec.primary).count() <= 1, FIELD, TWO_PRIMARIES);
    let primary = specs.iter().find(|spec| spec.primary).or(specs.first()).map(|spec| &spec.name);
    let mut names = BTreeSet::new();
    let mut stores = Vec::new();
    for (field, spec) in problems.indexed(FIELD, specs, 16) {
        let name = &spec.name;
        problems.take(&format!("{field}.name"), values::label(name));
        problems.require(names.insert(name), &format!("{field}.name"), STORE_NAME_TWICE);
        let mut sources = sources(problems, &field, spec, secrets);
        problems.require(sources.len() == 1, &field, ONE_SOURCE);
        // A broken store keeps its place, so that fields which name it are not blamed too.
        let source = sources.pop().flatten().unwrap_or(StoreSource::File { users: Vec::new() });
        stores.push(StoreSettings { name: name.clone(), primary: primary == Some(name), source });
    }
    stores
}

/// One for each kind that is set, and `None` where that has problems.
fn sources(problems: &mut Problems, field: &str, spec: &IdentityStore, secrets: &Secrets) -> Vec<Option<StoreSource>> {
    let mut sources = Vec::new();
    sources.extend(spec.file.as_ref().map(|spec| file(problems, &format!("{field}.file"), spec, secrets)));
    sources.extend(
        spec.built_in.as_ref().map(|it| super::built_in::built_in(problems, &format!("{field}.builtIn"), it, secrets)),
    );
    sources.extend(
        spec.oidc
            .as_ref()
            .map(|it| super::upstream::upstream(problems, &format!("{field}.oidc"), &spec.name, it, secrets)),
    );
    sources.extend(spec.ldap.as_ref().map(|spec| ldap::store(problems, &format!("{field}.ldap"), spec, secrets)));
    sources.extend(spec.sql.as_ref().map(|spec| sql::store(problems, &format!("{field}.sql"), spec, secrets)));
    sources
}

fn file(problems: &mut Problems, field: &str, spec: &FileStore, secrets: &Secrets) -> Option<StoreSource> {
    let code_page =
        problems.take(&format!("{field}.encoding"), spec.encoding.as_deref().map(str::parse).transpose())?;
    let parse = |bytes: &[u8]| users_file::parse_encoded(&spec.secret_ref.key, bytes, code_page);
    let mut users = problems.secret(&format!("{field}.secretRef"), secrets, &spec.secret_ref, parse)?;
    if let Some(key) = &spec.groups_secret_ref {
        let add = |bytes: &[u8]| users_file::add_groups(&mut users, bytes).map_err(|mistake| vec![mistake]);
        problems.secret(&format!("{field}.groupsSecretRef"), secrets, key, add)?;
    }
    Some(StoreSource::File { users })
}
