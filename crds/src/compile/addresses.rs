//! The addresses that an app may register: those that a browser is sent to, or that a server calls.

use rollcall_protocol::settings::is_apps_address;
use url::Url;

use super::problem::{Problems, Reason};

const MAX_ADDRESS_BYTES: usize = 2000;

/// Whose addresses are being judged.
pub(super) struct Claim<'a> {
    /// `None` if `spec.url` is at fault, which has been reported.
    pub url: Option<&'a Url>,
    /// Empty if the manifest names none yet.
    pub namespace: &'a str,
}

impl Problems {
    pub(super) fn app_address(&mut self, field: &str, text: &str, claim: &Claim) -> Option<Url> {
        let is_usable = |url: &Url| {
            text.len() <= MAX_ADDRESS_BYTES && url.has_host() && url.fragment().is_none() && !text.contains('*')
        };
        let advice = "this is not a usable URL; write it in full, with no # or *, such as https://wiki.example.com/cb";
        let address = self.take(field, Url::parse(text).ok().filter(is_usable).ok_or_else(|| advice.to_owned()))?;
        let Claim { url, namespace } = claim;
        let is_undecided = namespace.is_empty() && address.host_str().is_some_and(|host| host.contains(".svc"));
        if !is_apps_address((*url)?, namespace, &address) && !is_undecided {
            let message = format!(
                "this address is not the app's; use the scheme and host of spec.url, or a Service such as \
                 http://NAME.{namespace}.svc"
            );
            self.add(Reason::HostNotAllowed, field, message);
            return None;
        }
        Some(address)
    }
}
