//! An identity store in a database.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{SecretKeyRef, StoreTiming};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SqlStore {
    /// postgres://user@host:5432/database, or mysql://user@host:3306/database for MySQL and MariaDB.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 512))]
    pub url: Option<String>,
    /// The password of the URL's user.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_ref: Option<SecretKeyRef>,
    /// CAs to trust for the server's certificate, in PEM or DER, besides the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<SecretKeyRef>,
    /// Connects without TLS. Password hashes then travel unencrypted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub insecure_plaintext: bool,
    /// An ODBC connection string, in place of the four fields above. It needs a build with the odbc feature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub odbc_secret_ref: Option<SecretKeyRef>,
    /// Each takes one parameter: $1 for PostgreSQL, and otherwise ?.
    pub queries: SqlQueries,
    /// Time limits, and how often signed-on users are read again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing: Option<StoreTiming>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SqlQueries {
    /// Finds a user by the name that was typed, in lower case. The columns are id and username, and if wanted
    /// password_hash, name, email, disabled and any number of attribute_NAME.
    #[schemars(length(min = 1, max = 8192))]
    pub user_by_name: String,
    /// Finds a user by id, with the same columns.
    #[schemars(length(min = 1, max = 8192))]
    pub user_by_id: String,
    /// Gives a row for each group of the user with an id, with its name as the only column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 8192))]
    pub groups: Option<String>,
}
