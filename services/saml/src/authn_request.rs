//! A service provider's request for a login.

use rollcall_protocol::settings::{NameIdFormat, SamlSettings};
use url::Url;

use crate::binding::Arrival;
use crate::context::{Comparison, Wanted};
use crate::element::Element;
use crate::message::{Checked, Reception};
use crate::names::NameId;
use crate::response::{Refusal, Status};
use crate::uri::{self, ASSERTION, POST, PROTOCOL};
use crate::{Error, quoted};

/// All that is needed to answer. It waits, sealed, in the browser's address while the user logs in.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Login {
    /// Absent when the login began at the realm.
    #[prost(string, optional, tag = "1")]
    pub request_id: Option<String>,
    #[prost(string, tag = "2")]
    pub consumer: String,
    #[prost(string, optional, tag = "3")]
    pub relay_state: Option<String>,
    #[prost(bool, tag = "4")]
    pub force: bool,
    #[prost(bool, tag = "5")]
    pub passive: bool,
    #[prost(string, optional, tag = "6")]
    format: Option<String>,
    #[prost(message, optional, tag = "7")]
    pub context: Option<Wanted>,
    /// The NameID of the only user that the app will take.
    #[prost(string, optional, tag = "8")]
    pub subject: Option<String>,
}

impl Login {
    pub fn unsolicited(app: &SamlSettings, relay_state: Option<String>) -> Result<Self, Error> {
        Ok(Self { consumer: consumer(app, None, None)?, relay_state, ..Self::default() })
    }

    /// An error leaves nowhere safe to answer. A refusal is for the app to hear.
    pub fn requested(arrival: &Arrival, reception: Reception<'_>) -> Result<(Self, Option<Refusal>), Error> {
        arrival.read("AuthnRequest", reception, |Checked { element, id, .. }| {
            let url = element.attribute("AssertionConsumerServiceURL").filter(|url| !url.is_empty());
            let mut login = Self {
                request_id: Some(id.to_owned()),
                consumer: consumer(reception.app, url, element.index("AssertionConsumerServiceIndex")?)?,
                relay_state: arrival.relay_state.clone(),
                force: element.flag("ForceAuthn")?.unwrap_or(false),
                passive: element.flag("IsPassive")?.unwrap_or(false),
                ..Self::default()
            };
            let refusal = login.read_demands(element, reception.app).err();
            Ok((login, refusal))
        })
    }

    pub fn name_id_format(&self, app: &SamlSettings) -> NameIdFormat {
        self.format.as_deref().and_then(uri::format_of).unwrap_or(app.name_id_format)
    }

    /// The app's settings may have changed while the user logged in.
    pub fn is_still_for(&self, app: &SamlSettings) -> bool {
        consumer(app, Some(&self.consumer), None).is_ok() && (self.request_id.is_some() || app.idp_initiated.is_some())
    }

    fn read_demands(&mut self, request: Element<'_>, app: &SamlSettings) -> Result<(), Refusal> {
        // Some providers name the binding of the request here, and expect a POST all the same.
        if request.attribute("ProtocolBinding").is_some_and(|binding| ![POST, uri::REDIRECT].contains(&binding)) {
            return Err(Refusal::new(Status::UnsupportedBinding, "responses are sent by HTTP-POST only"));
        }
        if let Some(policy) = request.optional(PROTOCOL, "NameIDPolicy")? {
            if policy.attribute("SPNameQualifier").is_some_and(|name| !name.is_empty() && name != app.entity_id) {
                return Err(Refusal::new(Status::InvalidNameIdPolicy, "an app is given only its own names for users"));
            }
            self.ask_for_format(policy)?;
        }
        if let Some(subject) = request.optional(ASSERTION, "Subject")? {
            let name = subject.one(ASSERTION, "NameID")?;
            if name.text().len() > NameId::MAX_BYTES {
                return Err(Refusal::new(Status::UnknownPrincipal, "the Subject's NameID is too long"));
            }
            self.subject = Some(name.text());
            self.ask_for_format(name)?;
        }
        if let Some(context) = request.optional(PROTOCOL, "RequestedAuthnContext")? {
            let comparison = Comparison::parse(context.attribute("Comparison").unwrap_or("exact"))?;
            let classes = context.all(ASSERTION, "AuthnContextClassRef").into_iter().map(Element::text);
            self.context = Some(Wanted::new(comparison, classes)?);
        }
        Ok(())
    }

    fn ask_for_format(&mut self, element: Element<'_>) -> Result<(), Refusal> {
        let Some(asked) = element.attribute("Format").filter(|format| !format.is_empty()) else { return Ok(()) };
        match uri::format_of(asked) {
            Some(NameIdFormat::Unspecified) => {}
            Some(_) => self.format = Some(asked.to_owned()),
            None => {
                let why = format!("the NameID format {} is not offered; see the realm's metadata", quoted(asked));
                return Err(Refusal::new(Status::InvalidNameIdPolicy, why));
            }
        }
        Ok(())
    }
}

/// Only ever a registered address, signed request or not.
fn consumer(app: &SamlSettings, url: Option<&str>, index: Option<u16>) -> Result<String, Error> {
    let mut registered = app.consumers.iter();
    let found = match (url, index) {
        (Some(url), _) => {
            let asked = Url::parse(url).ok().filter(|_| url.len() <= 2048 && !url.contains(char::is_control));
            registered.any(|it| asked.is_some() && Url::parse(&it.url).ok() == asked).then_some(url)
        }
        // A lone acsUrl has no index to tell it by.
        (None, Some(index)) => registered.find(|it| it.index.is_none_or(|own| own == index)).map(|it| it.url.as_str()),
        (None, None) => registered.next().map(|it| it.url.as_str()),
    };
    found.map(str::to_owned).ok_or_else(|| {
        let asked = url.map_or_else(|| format!("index {}", index.unwrap_or_default()), quoted);
        Error::new(format!("the app asks for its answer at {asked}, which is not registered; correct spec.saml.acsUrl"))
    })
}
