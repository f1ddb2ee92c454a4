//! An identity store in an LDAP directory.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{SecretKeyRef, StoreTiming};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LdapStore {
    /// Replicas of one directory, tried in turn: ldaps://host, or ldap://host, which uses StartTLS.
    #[schemars(length(min = 1, max = 8), inner(length(max = 300)))]
    pub urls: Vec<String>,
    /// The CAs of the servers' certificates, in PEM or DER. The default is the system's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<SecretKeyRef>,
    /// Speaks to ldap:// URLs without StartTLS. Passwords then travel unencrypted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub insecure_plaintext: bool,
    /// The account that searches for users and groups. Without it, searches are anonymous.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub bind_dn: Option<String>,
    /// That account's password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bind_password_secret_ref: Option<SecretKeyRef>,
    /// Uses Active Directory's attributes, and honours its disabled and expired accounts and primary groups.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub active_directory: bool,
    /// Where users are, and what their attributes mean.
    pub users: LdapUsers,
    /// Where groups are. Without it, users have no groups.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub groups: Option<LdapGroups>,
    /// Referrals to these servers are followed, with the same account. All others are skipped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 8), inner(length(max = 300)))]
    pub referral_urls: Vec<String>,
    /// Time limits, and how often signed-on users are read again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing: Option<StoreTiming>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LdapUsers {
    /// Users are anywhere beneath this entry.
    #[schemars(length(min = 1, max = 1024))]
    pub base_dn: String,
    /// Which entries are users. The default is (objectClass=person), and leaves out Active Directory's computers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 4096))]
    pub filter: Option<String>,
    /// Which users are disabled. The default matches those whom an admin locked in OpenLDAP or 389 Directory Server.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 4096))]
    pub disabled_filter: Option<String>,
    /// The name that rules and apps see. The default is uid, or sAMAccountName.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub username_attribute: Option<String>,
    /// What users may type besides their username, such as mail. For Active Directory the default is userPrincipalName.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 8), inner(length(max = 128)))]
    pub login_attributes: Option<Vec<String>>,
    /// What outlasts a rename and is never used again. The default is entryUUID, or objectGUID.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub id_attribute: Option<String>,
    /// The full name. The default is displayName, or else cn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub name_attribute: Option<String>,
    /// The default is mail.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub email_attribute: Option<String>,
    /// Further attributes, each with its name in the directory, such as {department: departmentNumber}.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attributes: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LdapGroups {
    /// Groups are anywhere beneath this entry.
    #[schemars(length(min = 1, max = 1024))]
    pub base_dn: String,
    /// Which entries are groups. The default is groupOfNames, groupOfUniqueNames and posixGroup, or group.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 4096))]
    pub filter: Option<String>,
    /// Where a group lists its members: memberUid by username, any other by DN. The default is member, uniqueMember
    /// and memberUid, or for Active Directory member alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 8), inner(length(max = 128)))]
    pub member_attributes: Vec<String>,
    /// The name that rules and apps see. The default is cn, or sAMAccountName.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 128))]
    pub name_attribute: Option<String>,
    /// Counts the groups of a user's groups too. The default is true for Active Directory alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nested: Option<bool>,
}
