//! Who may have which entity id. An assertion names its audience by it, so no app may take another's.

use std::collections::BTreeMap;

use rollcall_protocol::ids::AppId;
use rollcall_saml::quoted;
use url::Url;

use super::{Claim, METADATA, Problems, Reason, provider};
use crate::{ProtectedApp, Saml};

const MAX_BYTES: usize = 1024;

/// The owner of each, when apps are offered oldest first.
#[derive(Default)]
pub(in crate::compile) struct EntityIds(BTreeMap<String, AppId>);

impl EntityIds {
    /// An app keeps its entity id through a mistake elsewhere in its spec, as it keeps its host.
    pub(in crate::compile) fn claim(&mut self, problems: &mut Problems, id: &AppId, app: &ProtectedApp, url: &Url) {
        let Some(spec) = &app.spec.saml else { return };
        let entity_id = spec.entity_id.clone().or_else(|| Some(provider(spec).ok()?.entity_id));
        let Some(entity_id) = entity_id.filter(|entity_id| foreign_host(entity_id, url).is_none()) else { return };
        let shown = quoted(&entity_id);
        let owner = self.0.entry(entity_id).or_insert_with(|| id.clone());
        if owner != id {
            let message = format!("entity id {shown} belongs to the older app {owner}; give this app one of its own");
            problems.add(Reason::EntityIdTaken, field(spec), message);
        }
    }
}

pub(super) fn check(problems: &mut Problems, spec: &Saml, entity_id: &str, claim: &Claim) {
    let is_plain = !entity_id.contains(|letter: char| letter.is_control() || letter.is_whitespace());
    let advice = format!("this is not an entity id; write a URL or a URN of at most {MAX_BYTES} bytes, with no spaces");
    problems.require(is_plain && (1..=MAX_BYTES).contains(&entity_id.len()), field(spec), &advice);
    if let Some(host) = claim.url.and_then(|url| foreign_host(entity_id, url)) {
        let message = format!("the entity id is on {host}, which is not the host of spec.url; use that, or a URN");
        problems.add(Reason::HostNotAllowed, field(spec), message);
    }
}

fn field(spec: &Saml) -> &'static str {
    if spec.entity_id.is_some() { "spec.saml.entityId" } else { METADATA }
}

/// Some apps go by a bare host name, such as `wiki.example.com/saml`.
fn foreign_host(entity_id: &str, own: &Url) -> Option<String> {
    let host = |text: &str| Some(Url::parse(text).ok()?.host_str()?.to_lowercase());
    let bare = || host(&format!("https://{entity_id}")).filter(|host| host.contains('.'));
    host(entity_id).or_else(bare).filter(|host| Some(host.as_str()) != own.host_str())
}
