//! Identity stores that live on other servers.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::crypto::SecretText;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StoreTiming {
    /// For one request to one server.
    pub timeout: Duration,
    pub reread_interval: Duration,
    /// How long an answer stays in use once it should have been read again.
    pub outage_grace: Duration,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum StoreTransport {
    /// With `None`, the usual public CAs are trusted.
    Tls {
        authorities_pem: Option<String>,
    },
    Plaintext,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LdapSettings {
    /// Replicas of one directory. Each has its port.
    pub urls: Vec<Url>,
    pub referral_urls: Vec<Url>,
    pub transport: StoreTransport,
    /// The DN and password with which users are searched for. `None` searches anonymously.
    pub bind: Option<(String, SecretText)>,
    pub active_directory: bool,
    pub users: LdapUserSettings,
    pub groups: Option<LdapGroupSettings>,
    pub timing: StoreTiming,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LdapUserSettings {
    pub base_dn: String,
    pub filter: String,
    pub disabled_filter: Option<String>,
    pub login_attributes: Vec<String>,
    pub id_attribute: String,
    pub username_attribute: String,
    /// The first that the user has gives the name.
    pub name_attributes: Vec<String>,
    pub email_attribute: String,
    /// From the realm's name for an attribute to the directory's.
    pub attributes: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LdapGroupSettings {
    pub base_dn: String,
    pub filter: String,
    pub member_attributes: Vec<String>,
    pub name_attribute: String,
    pub nested: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SqlSettings {
    pub database: SqlDatabase,
    pub user_by_name: String,
    pub user_by_id: String,
    pub groups: Option<String>,
    pub timing: StoreTiming,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum SqlDatabase {
    Postgres(SqlServer),
    Mysql(SqlServer),
    /// The connection string.
    Odbc(SecretText),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SqlServer {
    pub host: String,
    pub port: u16,
    pub database: String,
    pub username: String,
    pub password: Option<SecretText>,
    pub transport: StoreTransport,
}
