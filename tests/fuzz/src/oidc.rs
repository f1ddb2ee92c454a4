//! OpenID Connect requests: answers go only where registered, and a client without a secret never gets round PKCE.

use std::time::Duration;

use rollcall_oidc::Parameters;
use rollcall_oidc::authorization::{Destination, Mode, Request};
use rollcall_oidc::client::Credentials;
use rollcall_protocol::settings::{ClientSecret, GrantType, OidcSettings, TokenAlgorithm};
use url::{Position, form_urlencoded};

const REDIRECT: &str = "https://app/in";

pub fn examples() -> Vec<Vec<u8>> {
    let login = format!(
        "response_type=code&client_id=app&redirect_uri={REDIRECT}&scope=openid+email&state=a%26b&nonce=c&prompt=login\
         &max_age=1&response_mode=fragment&code_challenge_method=S256&code_challenge={}",
        "A".repeat(43)
    );
    crate::owned([&login, "Basic YXBwOmElMjBi"])
}

pub fn check(input: &[u8]) -> bool {
    let Ok(query) = Parameters::parse(input) else { return false };
    assert_eq!(Parameters::parse(query.encode().as_bytes()).unwrap().encode(), query.encode());
    let (app, mut client) = ("apps/app".parse().unwrap(), public_client());
    if let Some(destination) = Destination::read(&query, &client) {
        let fields = destination.fields(&[("code", "1")], "https://sso");
        let url = destination.address_with(&fields);
        let answer = if destination.mode == Mode::Fragment { url.fragment() } else { url.query() };
        assert_eq!(&url[..Position::AfterPath], REDIRECT);
        let fields = fields.into_iter().map(|(name, value)| (name.into(), value.into()));
        assert!(form_urlencoded::parse(answer.unwrap().as_bytes()).eq(fields));
    }
    let request = Request::read(&query, &client);
    if let Ok(request) = &request {
        assert_eq!(request.challenge.len(), 32);
        assert!(request.scope.split_whitespace().all(|word| rollcall_oidc::scope::STANDARD.contains(&word)));
    }
    let credentials = Credentials::read(str::from_utf8(input).ok(), &query);
    if let Ok(credentials) = &credentials {
        client.secret = ClientSecret::of(&app, &rollcall_protocol::credentials::new_token());
        assert!(credentials.prove(&app, &client).is_err());
    }
    request.is_ok() || credentials.is_ok()
}

fn public_client() -> OidcSettings {
    OidcSettings {
        client_id: "app".into(),
        secret: ClientSecret::Public,
        redirect_uris: vec![REDIRECT.into()],
        post_logout_redirect_uris: Vec::new(),
        back_channel_logout_uri: None,
        grant_types: vec![GrantType::AuthorizationCode],
        scopes: Vec::new(),
        require_pkce: false,
        token_lifetime: Duration::ZERO,
        id_token_algorithm: TokenAlgorithm::Rs256,
        access_token_algorithm: TokenAlgorithm::Rs256,
    }
}
