//! Who may use an app, and which of its paths.

use kube::KubeSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    /// Lets in every user of the realm.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Usernames that are let in, in any letter case. Outside the primary store they are written `store:name`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Vec<String>,
    /// Groups whose members are let in. Outside the primary store they are written `store:name`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Vec<String>,
    /// Service accounts whose pods may call the app, as namespace/name or as a name of its own namespace. Their token
    /// needs the audience rollcall.dev/app/NAMESPACE/NAME of this app. anyUser does not include them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 320)))]
    pub service_accounts: Vec<String>,
    /// What users must have proved to enter the app, by any way in. They are asked for what is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<crate::Requirement>,
    /// Each rule narrows who may reach some paths. A request must pass every rule that covers its path and method.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub rules: Vec<AccessRule>,
    /// Cedar policies, which only narrow the above. No forbid may match, and if there are permits, one of them must.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 16384))]
    pub cedar: Option<String>,
    /// Settings on trial. What they would deny is recorded as audit events of type dry-run, and passes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dry_run: Option<crate::AccessDryRun>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessRule {
    /// Each path and all beneath it, by whole segments and in any letter case. They are never public.
    #[schemars(length(min = 1, max = 64), inner(length(max = 512)))]
    #[x_kube(validation = rules::paths())]
    pub paths: Vec<String>,
    /// The HTTP methods that the rule covers, such as POST. GET includes HEAD. The default is all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32), inner(length(min = 1, max = 16)))]
    pub methods: Vec<String>,
    /// Everyone who may use the app passes, which takes the paths out of a public one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub any_user: bool,
    /// Usernames that pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub users: Option<Vec<String>>,
    /// Groups whose members pass. With no users or groups, nobody does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 320)))]
    pub groups: Option<Vec<String>>,
    /// Those of the app's service accounts that pass.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 320)))]
    pub service_accounts: Vec<String>,
    /// What users must have proved for these paths. A rule with this and no users or groups lets all who meet it pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub require: Option<crate::Requirement>,
}
