//! Compiling an app's `saml` section.

mod entity;
mod mapping;
#[cfg(test)]
mod tests;

pub(super) use entity::EntityIds;
pub(super) use mapping::check_release;
use rollcall_protocol::settings::{
    IdpInitiated, SamlBinding, SamlBrowserLogout, SamlCipher, SamlConsumer, SamlEncryption, SamlSettings, SamlSigned,
};
use rollcall_saml::binding::MAX_RELAY_STATE_BYTES;
use rollcall_saml::certificate::{self, Certificate};
use rollcall_saml::metadata::Provider;
use rollcall_saml::quoted;

use super::addresses::Claim;
use super::problem::{Problems, Reason};
use crate::saml::SAML_INCOMPLETE;
use crate::{Saml, SamlLogoutBinding, SamlSign};

const METADATA: &str = "spec.saml.metadata";
const MAX_CONSUMERS: usize = 32;
const MAX_CERTIFICATES: usize = 4;

pub(super) fn settings(problems: &mut Problems, spec: &Saml, claim: &Claim) -> Option<SamlSettings> {
    if spec.metadata.is_none() && (spec.entity_id.is_none() || spec.acs_url.is_none()) {
        problems.add(Reason::InvalidSpec, "spec.saml", SAML_INCOMPLETE);
        return None;
    }
    let provider = problems.take(METADATA, provider(spec))?;
    entity::check(problems, spec, &provider.entity_id, claim);
    let signing = match &spec.certificate {
        Some(pem) => certificates(problems, "spec.saml.certificate", pem)?,
        None => provider.signing.clone(),
    };
    let too_many = format!("there are over {MAX_CERTIFICATES} signing certificates; remove those no longer in use");
    problems.require(signing.len() <= MAX_CERTIFICATES, "spec.saml", &too_many);
    let require_signed_requests = spec.require_signed_requests || provider.signs_requests;
    let unchecked = "the app's requests must be signed, and there is nothing to check them with; add its certificate";
    problems.require(!require_signed_requests || !signing.is_empty(), "spec.saml.certificate", unchecked);

    let (name_id_format, name_id_from) = mapping::name_id(problems, spec, &provider);
    Some(SamlSettings {
        consumers: consumers(problems, spec, &provider, claim),
        browser_logout: browser_logout(problems, spec, &provider, claim),
        soap_logout_url: soap_logout_url(problems, spec, &provider, claim),
        sign: sign(problems, spec, &provider),
        encryption: spec.encryption.as_ref().and_then(|it| encryption(problems, it, spec, &provider, &signing)),
        attributes: spec.attributes.as_deref().map(|list| mapping::attributes(problems, list)),
        idp_initiated: spec.idp_initiated.as_ref().map(|it| idp_initiated(problems, it)),
        signing_certificates: signing.into_iter().map(|certificate| certificate.encoded).collect(),
        entity_id: provider.entity_id,
        require_signed_requests,
        name_id_format,
        name_id_from,
    })
}

fn provider(spec: &Saml) -> Result<Provider, String> {
    match &spec.metadata {
        Some(xml) => Provider::parse(xml, spec.entity_id.as_deref()).map_err(|error| error.to_string()),
        None => Ok(Provider { entity_id: spec.entity_id.clone().unwrap_or_default(), ..Provider::default() }),
    }
}

/// The metadata is one field, so a problem there names the address.
fn check_address(problems: &mut Problems, field: &str, text: &str, claim: &Claim) {
    let mut own = Problems::default();
    own.require(!text.contains(char::is_whitespace), field, "this URL has a space or a line break; remove it");
    own.app_address(field, text, claim);
    let which = if field == METADATA { format!("{}: ", quoted(text)) } else { String::new() };
    for problem in own.finish(Some(())).err().unwrap_or_default() {
        problems.add(problem.reason, field, format!("{which}{}", problem.message));
    }
}

fn consumers(problems: &mut Problems, spec: &Saml, provider: &Provider, claim: &Claim) -> Vec<SamlConsumer> {
    let (field, consumers) = match &spec.acs_url {
        Some(url) => ("spec.saml.acsUrl", vec![SamlConsumer { url: url.clone(), index: None }]),
        None => (METADATA, provider.consumers.clone()),
    };
    let advice =
        format!("it needs 1 to {MAX_CONSUMERS} AssertionConsumerServices with HTTP-POST; set spec.saml.acsUrl");
    problems.require((1..=MAX_CONSUMERS).contains(&consumers.len()), field, &advice);
    consumers.iter().take(MAX_CONSUMERS).for_each(|consumer| check_address(problems, field, &consumer.url, claim));
    consumers
}

fn browser_logout(
    problems: &mut Problems,
    spec: &Saml,
    provider: &Provider,
    claim: &Claim,
) -> Option<SamlBrowserLogout> {
    let wanted = spec.logout_binding.map(|binding| match binding {
        SamlLogoutBinding::Redirect => SamlBinding::Redirect,
        SamlLogoutBinding::Post => SamlBinding::Post,
    });
    if let Some(url) = &spec.logout_url {
        check_address(problems, "spec.saml.logoutUrl", url, claim);
        let binding = wanted.unwrap_or(SamlBinding::Redirect);
        return Some(SamlBrowserLogout { binding, url: url.clone(), response_url: url.clone() });
    }
    // A redirect carries the app's SameSite=Lax cookies, which a POST from another site does not.
    let offered = provider.browser_logouts.iter().filter(|it| wanted.is_none_or(|wanted| wanted == it.binding));
    let found = offered.min_by_key(|it| it.binding != SamlBinding::Redirect);
    let unmet = "the app has no logout service with this binding; set logoutUrl, or remove this";
    problems.require(found.is_some() || wanted.is_none(), "spec.saml.logoutBinding", unmet);
    let found = found?;
    check_address(problems, METADATA, &found.url, claim);
    if found.response_url != found.url {
        check_address(problems, METADATA, &found.response_url, claim);
    }
    Some(found.clone())
}

fn soap_logout_url(problems: &mut Problems, spec: &Saml, provider: &Provider, claim: &Claim) -> Option<String> {
    let imported = provider.soap_logout_url.as_ref().filter(|_| spec.logout_binding.is_none());
    let own = spec.soap_logout_url.as_ref().map(|url| ("spec.saml.soapLogoutUrl", url));
    let (field, url) = own.or(imported.map(|url| (METADATA, url)))?;
    check_address(problems, field, url, claim);
    Some(url.clone())
}

fn sign(problems: &mut Problems, spec: &Saml, provider: &Provider) -> SamlSigned {
    let is_refused = spec.sign == Some(SamlSign::Response) && provider.wants_assertions_signed;
    problems.require(!is_refused, "spec.saml.sign", "the metadata wants assertions signed; write Both or Assertion");
    match spec.sign {
        None | Some(SamlSign::Both) => SamlSigned::Both,
        Some(SamlSign::Response) => SamlSigned::Response,
        Some(SamlSign::Assertion) => SamlSigned::Assertion,
    }
}

fn encryption(
    problems: &mut Problems,
    spec: &crate::SamlEncryption,
    saml: &Saml,
    provider: &Provider,
    signing: &[Certificate],
) -> Option<SamlEncryption> {
    const FIELD: &str = "spec.saml.encryption.certificate";
    let candidates = match &spec.certificate {
        Some(pem) => certificates(problems, FIELD, pem)?,
        None if provider.encryption.is_empty() && saml.certificate.is_some() => signing.to_vec(),
        None => provider.encryption.clone(),
    };
    let missing = "the app has no RSA certificate to encrypt to; paste one here, in PEM";
    let chosen = problems.take(FIELD, candidates.into_iter().find(|it| it.is_rsa).ok_or(missing.to_owned()))?;
    let cipher = match spec.cipher {
        None | Some(crate::SamlCipher::Aes256Gcm) => SamlCipher::Aes256Gcm,
        Some(crate::SamlCipher::Aes256Cbc) => SamlCipher::Aes256Cbc,
    };
    let is_malleable = cipher == SamlCipher::Aes256Cbc && saml.sign == Some(SamlSign::Assertion);
    let advice = "AES256CBC is safe only inside a signed response; write Both or Response, or use AES256GCM";
    problems.require(!is_malleable, "spec.saml.sign", advice);
    Some(SamlEncryption { certificate: chosen.encoded, cipher })
}

fn certificates(problems: &mut Problems, field: &str, pem: &str) -> Option<Vec<Certificate>> {
    problems.take(field, certificate::read(pem).map_err(|error| error.to_string()))
}

fn idp_initiated(problems: &mut Problems, spec: &crate::SamlIdpInitiated) -> IdpInitiated {
    let fits = spec.relay_state.as_ref().is_none_or(|state| state.len() <= MAX_RELAY_STATE_BYTES);
    let advice = format!("this is over its limit of {MAX_RELAY_STATE_BYTES} bytes; shorten it");
    problems.require(fits, "spec.saml.idpInitiated.relayState", &advice);
    IdpInitiated { relay_state: spec.relay_state.clone() }
}
