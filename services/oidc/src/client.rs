//! Who a client says it is, and whether it proves that (RFC 6749 §2.3).

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{ClientSecret, OidcSettings};

use crate::{Code, Error, Parameters};

pub const UNKNOWN: Error = Code::InvalidClient
    .because("the client id or its secret is wrong; check them, and that the ProtectedApp is accepted");

pub struct Credentials {
    pub id: String,
    /// Each way to read the secret. Many clients do not form-encode theirs in a Basic header, as they should.
    readings: Vec<String>,
}

impl Credentials {
    pub fn read(authorization: Option<&str>, form: &Parameters) -> Result<Self, Error> {
        let Some(encoded) = authorization.and_then(|header| after_scheme(header, "Basic")) else {
            let id = form.get("client_id").ok_or(Code::InvalidClient.because("client_id is missing; add it"))?;
            return Ok(Self {
                id: id.to_owned(),
                readings: form.get("client_secret").into_iter().map(Into::into).collect(),
            });
        };
        let pair = STANDARD_PAD_INDIFFERENT.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok());
        let (id, secret) = pair.as_deref().and_then(|pair| pair.split_once(':')).ok_or(UNKNOWN)?;
        let readings = [secret.to_owned(), form_decode(secret)].into_iter().filter(|secret| !secret.is_empty());
        let this = Self { id: form_decode(id), readings: readings.collect() };
        let agrees = form.get("client_id").is_none_or(|id| id == this.id)
            && form.get("client_secret").is_none_or(|secret| this.readings.iter().any(|reading| reading == secret));
        agrees.then_some(this).ok_or(Code::InvalidRequest.because("the header and the form name different credentials"))
    }

    /// A secret for a public client is refused, since its sender believes that one is checked.
    pub fn prove(&self, app: &AppId, client: &OidcSettings) -> Result<(), Error> {
        let proven = match &client.secret {
            ClientSecret::Public => self.readings.is_empty(),
            secret => self.readings.iter().any(|reading| secret.matches(app, reading)),
        };
        proven.then_some(()).ok_or(UNKNOWN)
    }
}

/// The credential of an `Authorization` header, if it is of this scheme.
pub fn after_scheme<'a>(header: &'a str, scheme: &str) -> Option<&'a str> {
    header.split_once(' ').filter(|(found, _)| found.eq_ignore_ascii_case(scheme)).map(|(_, rest)| rest.trim())
}

fn form_decode(text: &str) -> String {
    percent_encoding::percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_secret_is_read_whether_or_not_the_client_encoded_it(secret in "[a-z+%:=/ é2]{1,12}", encodes: bool) {
            let sent = if encodes { url::form_urlencoded::byte_serialize(secret.as_bytes()).collect() } else { secret.clone() };
            let header = format!("basic {}", STANDARD_PAD_INDIFFERENT.encode(format!("docs.wiki:{sent}")));
            let read = Credentials::read(Some(&header), &Parameters::default()).unwrap();
            prop_assert!(read.id == "docs.wiki" && read.readings.contains(&secret));
            prop_assert!(Credentials::read(Some(&header), &Parameters::parse(b"client_id=other").unwrap()).is_err());
        }
    }
}
