//! A service provider's metadata. It is trusted as part of the app's manifest, so its signature and dates are not read.

use rollcall_protocol::settings::{NameIdFormat, SamlBinding, SamlBrowserLogout, SamlConsumer};

use crate::certificate::{self, Certificate};
use crate::element::{Element, parse};
use crate::uri::{self, DSIG, METADATA, POST, PROTOCOL, REDIRECT, SOAP};
use crate::{Error, quoted};

pub const MAX_BYTES: usize = 64 * 1024;

#[derive(Debug, Default, PartialEq)]
pub struct Provider {
    pub entity_id: String,
    /// Those with the POST binding, the default first.
    pub consumers: Vec<SamlConsumer>,
    pub browser_logouts: Vec<SamlBrowserLogout>,
    pub soap_logout_url: Option<String>,
    pub signing: Vec<Certificate>,
    pub encryption: Vec<Certificate>,
    pub signs_requests: bool,
    pub wants_assertions_signed: bool,
    /// The first that is offered here.
    pub name_id_format: Option<NameIdFormat>,
}

impl Provider {
    /// `entity_id` picks one where there are several.
    pub fn parse(xml: &str, entity_id: Option<&str>) -> Result<Self, Error> {
        if xml.len() > MAX_BYTES {
            return Err(Error::new(format!("this is over its limit of {MAX_BYTES} bytes; give one app's metadata")));
        }
        let xml = xml.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}');
        if !xml.starts_with('<') {
            return Err(Error::new("this is not XML; paste the metadata itself, since no URL or file is read"));
        }
        let document = parse(without_declaration(xml))?;
        let (entity, role) = choose(Element::root(&document), entity_id)?;
        let formats = role.all(METADATA, "NameIDFormat");
        let mut provider = Self {
            entity_id: entity.required("entityID")?.to_owned(),
            consumers: consumers(role)?,
            signs_requests: role.flag("AuthnRequestsSigned")?.unwrap_or(false),
            wants_assertions_signed: role.flag("WantAssertionsSigned")?.unwrap_or(false),
            name_id_format: formats.into_iter().find_map(|format| uri::format_of(&format.text())),
            ..Self::default()
        };
        role.all(METADATA, "KeyDescriptor").into_iter().try_for_each(|key| provider.add_key(key))?;
        role.all(METADATA, "SingleLogoutService").into_iter().try_for_each(|service| provider.add_logout(service))?;
        Ok(provider)
    }

    /// A key that states no use has both. One that cannot be read is an error, lest signatures go unchecked.
    fn add_key(&mut self, descriptor: Element<'_>) -> Result<(), Error> {
        let found = descriptor.descendants().into_iter().find(|it| it.is(DSIG, "X509Certificate"));
        let certificates = certificate::read(&found.ok_or_else(|| descriptor.lacks("X509Certificate"))?.text())?;
        let (signs, encrypts) = match descriptor.attribute("use") {
            None => (true, true),
            Some("signing") => (true, false),
            Some("encryption") => (false, true),
            Some(other) => {
                return Err(Error::new(format!("a key's use is {}; write signing or encryption", quoted(other))));
            }
        };
        self.signing.extend(certificates.first().filter(|_| signs).cloned());
        self.encryption.extend(certificates.first().filter(|_| encrypts).cloned());
        Ok(())
    }

    fn add_logout(&mut self, service: Element<'_>) -> Result<(), Error> {
        let url = service.required("Location")?.to_owned();
        let binding = match service.required("Binding")? {
            REDIRECT => SamlBinding::Redirect,
            POST => SamlBinding::Post,
            SOAP => {
                self.soap_logout_url.get_or_insert(url);
                return Ok(());
            }
            _ => return Ok(()),
        };
        let response_url =
            service.attribute("ResponseLocation").filter(|url| !url.is_empty()).unwrap_or(&url).to_owned();
        self.browser_logouts.push(SamlBrowserLogout { binding, url, response_url });
        Ok(())
    }
}

/// The text was decoded with its manifest, so the encoding that it declares no longer holds.
fn without_declaration(xml: &str) -> &str {
    xml.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>")).map_or(xml, |(_, content)| content)
}

fn choose<'a>(root: Element<'a>, entity_id: Option<&str>) -> Result<(Element<'a>, Element<'a>), Error> {
    let speaks_saml2 = |role: &Element<'_>| {
        role.attribute("protocolSupportEnumeration").is_some_and(|all| all.split_whitespace().any(|it| it == PROTOCOL))
    };
    let entities = [root].into_iter().chain(root.descendants()).filter(|it| it.is(METADATA, "EntityDescriptor"));
    let with_role =
        |entity: Element<'a>| Some((entity, entity.all(METADATA, "SPSSODescriptor").into_iter().find(speaks_saml2)?));
    let all: Vec<_> = entities.filter_map(with_role).collect();
    let named = all.iter().filter(|(entity, _)| entity_id.is_none_or(|id| entity.attribute("entityID") == Some(id)));
    match (Vec::from_iter(named).as_slice(), all.first()) {
        ([only], _) => Ok(**only),
        (_, None) => {
            Err(Error::new("this has no SPSSODescriptor for SAML 2.0; give the app's metadata, not the realm's"))
        }
        ([], Some((other, _))) => {
            let other = quoted(other.attribute("entityID").unwrap_or_default());
            Err(Error::new(format!("this describes {other}, not spec.saml.entityId; correct or remove that")))
        }
        _ => Err(Error::new("this describes several service providers; name one in spec.saml.entityId")),
    }
}

fn consumers(role: Element<'_>) -> Result<Vec<SamlConsumer>, Error> {
    let mut ranked = Vec::new();
    for service in role.all(METADATA, "AssertionConsumerService") {
        if service.required("Binding")? == POST {
            // Metadata 2.2.3: the first that is marked, or else the first that is not marked false.
            let rank = service.flag("isDefault")?.map_or(1, |is_default| if is_default { 0 } else { 2 });
            let url = service.required("Location")?.to_owned();
            ranked.push((rank, SamlConsumer { url, index: service.index("index")? }));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    Ok(ranked.into_iter().map(|(_, consumer)| consumer).collect())
}
