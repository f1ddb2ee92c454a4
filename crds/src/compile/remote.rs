//! What LDAP and SQL stores compile alike.

use pem::Pem;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::settings::{self, StoreTransport};
use rollcall_text::Mistake;

use super::certificates;
use super::problem::Problems;
use super::secrets::Secrets;
use crate::{SecretKeyRef, StoreTiming, rules};

const MAX_SECRET_BYTES: usize = 4096;

impl Problems {
    pub(super) fn store_timing(&mut self, field: &str, spec: Option<&StoreTiming>) -> settings::StoreTiming {
        let StoreTiming { timeout, reread_interval, outage_grace } = spec.cloned().unwrap_or_default();
        let mut duration = |name: &str, text: Option<String>, span| {
            self.duration(&format!("{field}.timing.{name}"), text.as_deref(), span)
        };
        settings::StoreTiming {
            timeout: duration("timeout", timeout, rules::STORE_TIMEOUT),
            reread_interval: duration("rereadInterval", reread_interval, rules::REREAD_INTERVAL),
            outage_grace: duration("outageGrace", outage_grace, rules::OUTAGE_GRACE),
        }
    }

    pub(super) fn store_transport(
        &mut self,
        field: &str,
        plaintext: bool,
        authorities: Option<&SecretKeyRef>,
        secrets: &Secrets,
    ) -> StoreTransport {
        let field = format!("{field}.caSecretRef");
        if plaintext {
            self.require(authorities.is_none(), &field, "insecurePlaintext uses no TLS; remove one of the two");
            return StoreTransport::Plaintext;
        }
        StoreTransport::Tls { authorities_pem: authorities.and_then(|key| self.secret(&field, secrets, key, roots)) }
    }

    /// Without the line break that `echo` and editors put at the end.
    pub(super) fn store_secret(&mut self, field: &str, key: &SecretKeyRef, secrets: &Secrets) -> Option<SecretText> {
        self.secret(field, secrets, key, |bytes| match certificates::text(bytes)?.trim_end_matches('\n') {
            text if (1..=MAX_SECRET_BYTES).contains(&text.len()) && !text.contains('\n') => Ok(text.to_owned().into()),
            _ => Err(vec![Mistake::new("this is empty, over 4 KiB or several lines; write the secret alone")]),
        })
    }
}

fn roots(bytes: &[u8]) -> Result<String, Vec<Mistake>> {
    let found = certificates::blocks(bytes, "CERTIFICATE")?;
    let pem = pem::encode_many(&found.into_iter().map(|der| Pem::new("CERTIFICATE", der)).collect::<Vec<_>>());
    let refusal = "this is not an X.509 certificate; export the CA's certificate again, in PEM or DER";
    rollcall_pki::tls::roots(&pem).map(|_| pem).map_err(|_| vec![Mistake::new(refusal)])
}
