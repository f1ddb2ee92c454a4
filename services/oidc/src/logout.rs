//! An app's request to log its user out (OpenID Connect RP-Initiated Logout 1.0).

use rollcall_protocol::settings::OidcSettings;
use serde_json::Value;
use url::Url;

use crate::sealed::Sealed;
use crate::{Parameters, claims};

const MAX_STATE_BYTES: usize = 1024;

/// A request once it has been judged. No mistake in it stops the logout: it only costs the way back.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Request {
    /// From a genuine ID token. The browser's own logs it out with no question.
    #[prost(string, tag = "1")]
    pub sid: String,
    /// Where the browser goes afterwards.
    #[prost(string, optional, tag = "2")]
    pub then: Option<String>,
    /// Why it cannot go where the app asked.
    #[prost(string, optional, tag = "3")]
    pub mistake: Option<String>,
    /// From the same token as `sid`.
    #[prost(string, tag = "4")]
    pub sub: String,
}

impl Sealed for Request {
    const PURPOSE: &'static str = "oidc logout";
}

impl Request {
    /// `hint` holds the claims of `id_token_hint` if the realm signed it, however long ago.
    pub fn judge<'a>(
        query: &Parameters,
        hint: Option<&Value>,
        find: impl Fn(&str) -> Option<&'a OidcSettings>,
    ) -> Self {
        let (named, hinted) = (query.get("client_id"), hint.map(|hint| claims::text(hint, "aud")));
        if named.zip(hinted).is_some_and(|(named, hinted)| named != hinted) {
            return Self {
                mistake: Some("Its id_token_hint was not issued to its client_id.".into()),
                ..Self::default()
            };
        }
        let way_back = |wanted: &str| {
            let client =
                named.or(hinted).and_then(&find).ok_or("It sent no known client_id and no valid id_token_hint.")?;
            let registered = client.post_logout_redirect_uris.iter().any(|uri| uri == wanted);
            let url = Url::parse(wanted).ok().filter(|_| registered);
            let mut url = url.ok_or("Its post_logout_redirect_uri is not in spec.oidc.postLogoutRedirectUris.")?;
            match query.get("state") {
                Some(state) if state.len() > MAX_STATE_BYTES => return Err("Its state has more than 1024 bytes."),
                Some(state) => drop(url.query_pairs_mut().append_pair("state", state)),
                None => {}
            }
            Ok(String::from(url))
        };
        let then = query.get("post_logout_redirect_uri").map(way_back).transpose();
        let claim = |name| hint.map(|hint| claims::text(hint, name)).unwrap_or_default().to_owned();
        Self {
            sid: claim("sid"),
            sub: claim("sub"),
            mistake: then.as_ref().err().map(|&mistake| mistake.to_owned()),
            then: then.unwrap_or_default(),
        }
    }
}
