//! Where a realm's users come from.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{LdapStore, SecretKeyRef, SqlStore};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentityStore {
    /// Part of each user's stable id, so renaming a store ends its users' sign-ons.
    #[schemars(length(max = 63), regex(pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// This store's users and groups keep their bare names; the others' are `store:name`. By default the first store.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub primary: bool,
    /// Users from a file in a Secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<FileStore>,
    /// Users that the realm keeps itself, managed with `rollcall admin users`. `{}` is enough.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub built_in: Option<crate::BuiltInStore>,
    /// Users who log in at an upstream OpenID Connect provider.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub oidc: Option<crate::UpstreamStore>,
    /// Users from an LDAP directory or Active Directory.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ldap: Option<LdapStore>,
    /// Users from a database.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sql: Option<SqlStore>,
}

impl IdentityStore {
    pub(crate) fn secret_refs(&self) -> Vec<&SecretKeyRef> {
        let mut refs = Vec::new();
        refs.extend(self.built_in.iter().flat_map(crate::BuiltInStore::secret_refs));
        refs.extend(self.oidc.iter().flat_map(crate::UpstreamStore::secret_refs));
        refs.extend(self.file.iter().flat_map(|file| file.groups_secret_ref.iter().chain([&file.secret_ref])));
        refs.extend(self.ldap.iter().flat_map(|ldap| [&ldap.ca_secret_ref, &ldap.bind_password_secret_ref]).flatten());
        refs.extend(
            self.sql
                .iter()
                .flat_map(|sql| [&sql.ca_secret_ref, &sql.password_secret_ref, &sql.odbc_secret_ref])
                .flatten(),
        );
        refs
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FileStore {
    /// The users file. The key's extension gives the format: .yaml, .json, .csv, .xml or .htpasswd.
    pub secret_ref: SecretKeyRef,
    /// The file's encoding when it is not Unicode, such as windows-1252 for Excel's plain CSV in western Europe.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32))]
    pub encoding: Option<String>,
    /// Groups for an htpasswd file, in Apache's format: lines such as `staff: alice bob`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub groups_secret_ref: Option<SecretKeyRef>,
}
