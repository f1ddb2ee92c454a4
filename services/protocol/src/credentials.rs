//! What a script or a workload sends in an `Authorization` header in place of logging in.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::control::Password;
use crate::control::present_request::Credential;
use crate::crypto;
use crate::ids::AppId;
use crate::time::Timestamp;

/// Lets a filter, and a scanner for leaked secrets, tell a personal token from anything else.
pub const TOKEN_PREFIX: &str = "rollcall_pat_";
/// Users of other stores than the primary are `store:name`, and a store's name holds no dot. So no user is called this.
const SERVICE_ACCOUNT_PREFIX: &str = "k8s.serviceaccount:";
const OWN_AUDIENCES: &str = "rollcall.dev/";
pub const MAX_CREDENTIAL_BYTES: usize = 16 * 1024;

/// Which of its users' credentials an app's filter takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CredentialSettings {
    pub basic: bool,
    pub personal_tokens: bool,
}

pub fn new_token() -> String {
    format!("{TOKEN_PREFIX}{}", crypto::hex(&crypto::random::<32>()))
}

/// The name under which a token is listed and revoked, and the hash that is stored.
pub fn token_id_and_digest(token: &str) -> (String, [u8; 32]) {
    let digest = crypto::sha256(token.as_bytes());
    (crypto::hex(&crypto::prefix::<8>(&digest)), digest)
}

/// What a service-account token must be made for, so that neither another app nor the Kubernetes API accepts it.
pub fn audience(app: &AppId) -> String {
    format!("{OWN_AUDIENCES}app/{app}")
}

/// Both its username and its subject.
pub fn service_account_name(namespace: &str, name: &str) -> String {
    format!("{SERVICE_ACCOUNT_PREFIX}{namespace}:{name}")
}

pub fn is_service_account(name: &str) -> bool {
    name.starts_with(SERVICE_ACCOUNT_PREFIX)
}

/// The credential in a header's value if it is Rollcall's, and `None` if it is the app's own.
///
/// A password is Rollcall's only with `takes_passwords`. A token is so wherever it stands and whatever it was made
/// for, since it must not reach an app even by mistake.
pub fn recognise(value: &[u8], takes_passwords: bool) -> Option<Credential> {
    let value = String::from_utf8_lossy(value);
    // A gateway may have joined several lines with commas.
    let words = || value.split([' ', '\t', ',']).filter(|word| !word.is_empty());
    let after = |scheme| {
        words().zip(words().skip(1)).filter(move |(first, _)| first.eq_ignore_ascii_case(scheme)).map(|it| it.1)
    };
    let personal = |text: &str| Some(Credential::PersonalToken(text.get(text.find(TOKEN_PREFIX)?..)?.to_owned()));
    let basic = |encoded: &str| {
        let pair = STANDARD_PAD_INDIFFERENT.decode(encoded).map(text_of).unwrap_or_default();
        let (username, password) = pair.split_once(':').unwrap_or((&pair, ""));
        // The username ends at the first colon, so `store:name` has to be written in another way.
        let password_of_ours = || Password { username: username.replacen('\\', ":", 1), password: password.to_owned() };
        personal(password).or(personal(username)).or(takes_passwords.then(password_of_ours).map(Credential::Password))
    };
    let workload = || after("bearer").find(|token| is_for_rollcall(token)).map(str::to_owned);
    (words().find_map(personal))
        .or_else(|| workload().map(Credential::ServiceAccountToken))
        .or_else(|| after("basic").find_map(basic))
}

/// When a JWT says that it expires. Believe it only of one that has been verified.
pub fn claimed_expiry(token: &str) -> Option<Timestamp> {
    claims(token)?.get("exp")?.as_i64().map(Timestamp::from_seconds)
}

fn is_for_rollcall(token: &str) -> bool {
    let is_ours = |audience: &Value| audience.as_str().is_some_and(|audience| audience.starts_with(OWN_AUDIENCES));
    let has_ours = |named: &Value| named.as_array().map_or(is_ours(named), |all| all.iter().any(is_ours));
    claims(token).is_some_and(|claims| claims.get("aud").is_some_and(has_ours))
}

fn claims(token: &str) -> Option<Value> {
    serde_json::from_slice(&crypto::from_base64(token.split('.').nth(1)?)?).ok()
}

/// Clients differ: curl sends UTF-8, and Python's requests Latin-1.
fn text_of(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn basic(pair: impl AsRef<[u8]>) -> String {
        format!("Basic {}", STANDARD_PAD_INDIFFERENT.encode(pair))
    }

    fn password(username: &str, password: &str) -> Option<Credential> {
        Some(Credential::Password(Password { username: username.into(), password: password.into() }))
    }

    fn jwt(audience: Value) -> String {
        format!("e30.{}.c2ln", crypto::base64(json!({"aud": audience, "exp": 7}).to_string().as_bytes()))
    }

    #[test]
    fn a_personal_token_is_ours_however_it_is_sent() {
        let token = new_token();
        let [as_password, as_username] = [format!("git:{token}"), format!("{token}:")].map(basic);
        let others = ["Bearer ", "bearer   ", "token ", "", "Bearer own, Bearer "].map(|it| format!("{it}{token}"));
        for value in others.into_iter().chain([as_password, as_username]) {
            assert_eq!(recognise(value.as_bytes(), false), Some(Credential::PersonalToken(token.clone())), "{value}");
        }
    }

    #[test]
    fn a_jwt_is_ours_only_by_its_audience() {
        for audience in [json!("rollcall.dev/app/docs/wiki"), json!(["api", "rollcall.dev/sso/corp"])] {
            let token = jwt(audience);
            assert_eq!(claimed_expiry(&token), Some(Timestamp(7000)));
            let found = recognise(format!("Bearer {token}").as_bytes(), false);
            assert_eq!(found, Some(Credential::ServiceAccountToken(token)));
        }
        for audience in [json!("https://kubernetes.default.svc"), json!([]), json!(7), json!(null)] {
            assert_eq!(recognise(format!("Bearer {}", jwt(audience)).as_bytes(), true), None);
        }
    }

    #[test]
    fn passwords_are_read_as_clients_write_them() {
        assert_eq!(recognise(basic("guests\\bob:pâté").as_bytes(), true), password("guests:bob", "pâté"));
        assert_eq!(recognise(basic(b"bob:p\xe2t\xe9").as_bytes(), true), password("bob", "pâté"));
        assert_eq!(recognise(b"Basic !!!", true), password("", ""));
    }

    proptest! {
        #[test]
        fn a_password_is_ours_only_where_the_app_says_so(username in "[a-z@. é]{0,12}", secret in "\\PC{0,20}") {
            let value = basic(format!("{username}:{secret}"));
            prop_assert_eq!(recognise(value.as_bytes(), true), password(&username, &secret));
            prop_assert_eq!(recognise(value.as_bytes(), false), None);
        }

        #[test]
        fn arbitrary_bytes_are_the_apps_own(scheme in "(Bearer |Digest |)", rest: Vec<u8>) {
            prop_assert_eq!(recognise(&[scheme.as_bytes(), &rest].concat(), true), None);
        }
    }
}
