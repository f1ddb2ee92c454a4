//! The identity token as a SAML assertion.

use rollcall_oidc::claims::sub;
use rollcall_protocol::settings::NameIdFormat;
use rollcall_protocol::time::Timestamp;
use rollcall_saml::Error;
use rollcall_saml::assertion::{Assertion, Attribute, Authentication};
use rollcall_saml::context::Class;
use rollcall_saml::names::{NameId, Names};

use super::{login, release, site};
use crate::identity_token::Content;
use crate::server::Failure;

pub(crate) fn identity_token(content: &Content<'_>) -> Result<String, Failure> {
    let Content { live, pass, audience, user, now, lifetime, .. } = content;
    let (realm, assurance) = (&live.realm, live.assurance());
    let names = Names::new(&site::keys(realm)?.name_seed, audience);
    // The same as a JWT's `sub`, so that an app can change formats and keep its accounts.
    let subject = NameId::new(NameIdFormat::Unspecified, &sub(&user.subject));
    let subject = subject.ok_or_else(|| site::unavailable(Error::new("the user's id ends in a space; remove that")))?;
    let mut attributes = release::all_attributes(user);
    attributes.extend(content.omission().map(|(name, count)| Attribute {
        name: name.to_owned(),
        friendly_name: None,
        values: vec![count.to_string()],
    }));
    let assertion = Assertion {
        audience,
        subject: &subject,
        issued: *now,
        lifetime: *lifetime,
        recipient: audience,
        in_response_to: None,
        authentication: Authentication {
            at: assurance.authenticated,
            class: login::proof(realm, &assurance).answer(None).unwrap_or(Class::Unspecified),
            session_index: &names.session_index(live.id, *pass).map_err(site::unavailable)?,
            session_ends: realm.settings().sessions.max_age.map(|age| Timestamp(live.row.created_ms) + age),
        },
        attributes: &attributes,
    };
    assertion.as_identity_token(&site::signer(realm)?).map_err(site::unavailable)
}
