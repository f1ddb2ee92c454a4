//! The identity token, against Authlib, xmlsec1 and python3-saml, and the adaptive cache on several replicas.

mod formats;
mod freshness;
mod learning;

use rollcall_tests::Answer;

/// The header, as the app that reports its requests got it.
fn token_in(answer: &Answer) -> Option<String> {
    assert_eq!(answer.status, 200, "{answer:?}");
    answer.json()["headers"]["x-rollcall-assertion"].as_str().map(str::to_owned)
}
