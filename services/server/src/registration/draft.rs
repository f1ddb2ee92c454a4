//! From what an administrator entered to a ProtectedApp that the realm would accept. No I/O.

use rollcall_crds::{ProtectedApp, compile};
use rollcall_protocol::client::app_draft::Protocol;
use rollcall_protocol::client::{AppDraft, DraftProblem};
use rollcall_protocol::ids::{AppId, RealmId};
use rollcall_protocol::settings::RealmSettings;
use serde::Deserialize;
use serde_json::{Map, Value, json};

const REGISTERED_BY: &str = "rollcall.dev/registered-by";

/// An app that is valid, lies within the realm's `allowedApps`, and claims nothing that another has.
#[derive(Debug)]
#[non_exhaustive]
pub struct NewApp {
    pub id: AppId,
    pub realm: RealmId,
    pub resource: ProtectedApp,
    /// The same as a person would write it, with no defaults.
    pub yaml: String,
}

impl NewApp {
    pub fn new(draft: &AppDraft, realm: &RealmSettings) -> Result<Self, Vec<DraftProblem>> {
        let unusable = |error: &dyn std::error::Error| vec![problem("", error.to_string())];
        let manifest = manifest(draft, &realm.id);
        let resource = ProtectedApp::deserialize(&manifest).map_err(|error| unusable(&error))?;
        let mut problems = own_problems(draft);
        for found in compile::newcomer_problems(realm, &resource) {
            if !problems.iter().any(|known| known.field == found.field) {
                problems.push(problem(&found.field, found.message));
            }
        }
        let id = resource.id().filter(|_| problems.is_empty()).ok_or(problems)?;
        let yaml = serde_saphyr::to_string(&manifest).map_err(|error| unusable(&error))?;
        Ok(Self { id, realm: realm.id.clone(), resource, yaml })
    }

    /// Kubernetes' own audit log names only the realm's servers.
    pub(crate) fn registered_by(mut self, admin: &str) -> Self {
        self.resource.metadata.annotations = Some([(REGISTERED_BY.to_owned(), admin.to_owned())].into());
        self
    }
}

fn manifest(draft: &AppDraft, realm: &RealmId) -> Value {
    let namespace = if draft.namespace.is_empty() { realm.namespace() } else { &draft.namespace };
    let port = u16::try_from(draft.port).unwrap_or_default();
    let secret = json!({"name": format!("{}-oidc", draft.name), "key": "secret", "generate": true});
    let callback = &draft.callback;
    let (section, settings) = match draft.protocol() {
        Protocol::Http => ("filter", json!({"port": port})),
        Protocol::Tcp => ("filter", json!({"port": port, "protocol": "TCP"})),
        Protocol::Cas => ("cas", json!({})),
        Protocol::Oidc if draft.confidential => {
            ("oidc", json!({"redirectUris": [callback], "clientSecretRef": secret}))
        }
        Protocol::Oidc => ("oidc", json!({"redirectUris": [callback]})),
        Protocol::Saml => ("saml", json!({"entityId": draft.entity_id, "acsUrl": callback})),
    };
    let access =
        given([("anyUser", json!(draft.any_user)), ("groups", json!(draft.groups)), ("users", json!(draft.users))]);
    let mut spec = given([
        ("realmRef", json!({"name": realm.name(), "namespace": realm.namespace()})),
        ("displayName", json!(draft.display_name)),
    ]);
    let rest = [("url", json!(draft.url)), ("access", access.into()), (section, settings)];
    spec.extend(rest.map(|(name, value)| (name.to_owned(), value)));
    let metadata = json!({"name": draft.name, "namespace": namespace});
    json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "ProtectedApp", "metadata": metadata, "spec": spec})
}

/// Without the fields that say nothing.
fn given<const N: usize>(fields: [(&str, Value); N]) -> Map<String, Value> {
    let blanks = [json!(false), json!(""), json!([])];
    let given = fields.into_iter().filter(|(_, value)| !blanks.contains(value));
    given.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// What a manifest may say, or cannot, but a draft should not.
fn own_problems(draft: &AppDraft) -> Vec<DraftProblem> {
    let has_filter = matches!(draft.protocol(), Protocol::Http | Protocol::Tcp);
    let checks = [
        (Protocol::try_from(draft.protocol).is_ok(), "", "this server does not know that protocol; upgrade it"),
        (
            !has_filter || (1..=u16::MAX.into()).contains(&draft.port),
            "spec.filter.port",
            "this is not a port; write the one on which the app listens, from 1 to 65535",
        ),
        (
            draft.any_user || !draft.groups.is_empty() || !draft.users.is_empty(),
            "spec.access",
            "nobody could enter; name groups or users, or let in any user",
        ),
    ];
    checks.into_iter().filter(|(holds, ..)| !holds).map(|(_, field, message)| problem(field, message.into())).collect()
}

fn problem(field: &str, message: String) -> DraftProblem {
    DraftProblem { field: field.to_owned(), message }
}
