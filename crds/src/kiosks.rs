//! Logging in by source address.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
pub struct AddressLogin {
    /// Who is at which addresses. Of ranges that overlap, the narrowest counts.
    #[schemars(length(min = 1, max = 256))]
    pub users: Vec<AddressUser>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
pub struct AddressUser {
    /// A username. Outside the primary store it is written `store:name`.
    #[schemars(length(min = 1, max = 320))]
    pub user: String,
    /// Addresses or ranges, such as 192.0.2.16/28. Every browser there is this user.
    #[schemars(length(min = 1, max = 64), inner(length(max = 64)))]
    pub ranges: Vec<String>,
}
