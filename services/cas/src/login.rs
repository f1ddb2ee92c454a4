//! What a request to `login` asks for.

use crate::{Parameters, Refusal, Service};

pub struct Login {
    pub service: Service,
    /// Clients of SAML 1.1 name their service as `TARGET`, and look for the ticket in `SAMLart`.
    pub ticket_parameter: &'static str,
    pub renew: bool,
    /// Never together with `renew`.
    pub gateway: bool,
    pub warn: bool,
    pub delivery: Delivery,
}

pub enum Delivery {
    Redirect,
    Post,
}

impl Login {
    pub const PARAMETERS: [&str; 6] = ["service", "TARGET", "renew", "gateway", "warn", "method"];

    /// `None` if it names no service.
    pub fn parse(asked: &Parameters) -> Result<Option<Self>, Refusal> {
        let (service, ticket_parameter) = match (asked.optional("service")?, asked.optional("TARGET")?) {
            (Some(service), _) => (service, "ticket"),
            (None, Some(target)) => (target, "SAMLart"),
            (None, None) => return Ok(None),
        };
        let delivery = match asked.optional("method")?.map(str::to_ascii_uppercase).as_deref() {
            None | Some("GET") => Delivery::Redirect,
            Some("POST") => Delivery::Post,
            Some(_) => return Err(Refusal::Malformed("The method must be GET or POST.")),
        };
        let renew = asked.is_set("renew");
        let (gateway, warn) = (asked.is_set("gateway") && !renew, asked.is_set("warn"));
        Ok(Some(Self { service: Service::parse(service)?, ticket_parameter, renew, gateway, warn, delivery }))
    }
}
