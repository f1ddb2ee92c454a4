//! Sending a browser to the realm, and taking it back.
//!
//! The filter keeps nothing meanwhile. The target travels sealed in the URL, and the attempt's secret in a cookie of its
//! own, so tabs do not disturb each other and any replica can finish what another began.

use std::time::Duration;

use http::Response;
use http::header::SET_COOKIE;
use rollcall_pages::redirect;
use rollcall_protocol::control::RedeemRequest;
use rollcall_protocol::crypto;
use rollcall_protocol::login::{self, AppLogin, RULES_PARAMETER};
use rollcall_protocol::stored::LoginState;
use rollcall_protocol::token::{Carrier, SessionToken};
use rollcall_telemetry::trace::{Span, TRACEPARENT};
use url::{Position, Url, form_urlencoded};

use super::admission::SESSION_COOKIE;
use super::{LOGIN_PATH, Visit};
use crate::config::Config;
use crate::refusal::Refusal;

const ATTEMPT_COOKIE: &str = "attempt_";
/// A login that takes longer costs one more round trip, which the user does not see.
const ATTEMPT_LIFETIME: Duration = Duration::from_secs(1800);
const MAX_ATTEMPTS: usize = 8;
const MAX_BOUNCES: u32 = 3;
/// Sealed and encoded, this still fits the realm's limit on `state`.
const MAX_TARGET_BYTES: usize = 6000;
const STATE_PURPOSE: &str = "login state v1";
const RETURN_PARAMETER: &str = "return";

/// Where to send a user so that they log in and then land on `page`, if that is one of the app's own.
pub(super) fn address(config: &Config, page: Option<&str>) -> String {
    let app_url = &config.settings.app.url;
    let target = page.and_then(|page| own_target(app_url, page)).filter(|target| target.len() <= MAX_TARGET_BYTES);
    let query = target.as_deref().map(|target| (RETURN_PARAMETER, target));
    login::with(app_url, LOGIN_PATH, query.as_slice()).into()
}

/// The same, for a login that is also good for the request for `path`, which the page made.
pub(super) fn address_for(config: &Config, page: Option<&str>, method: Option<&str>, path: &str) -> String {
    let (address, rules) = (address(config, page), config.judge.policy().rules_demanding_of(method, path));
    let separator = if address.contains('?') { '&' } else { '?' };
    if rules.is_empty() {
        address
    } else {
        format!("{address}{separator}{RULES_PARAMETER}={}", login::list_rules(&rules))
    }
}

impl Visit<'_> {
    /// `target` is a path on the app, with its query.
    pub(super) fn begin_login(&self, target: &str, bounces: u32) -> Result<Response<String>, Refusal> {
        self.begin_login_for(target, Vec::new(), bounces)
    }

    /// The realm is to ask for what `rules` demand, and those of the target.
    fn begin_login_for(&self, target: &str, mut rules: Vec<usize>, bounces: u32) -> Result<Response<String>, Refusal> {
        if target.len() > MAX_TARGET_BYTES {
            return Err(Refusal::TargetTooLong);
        }
        let Config { app, settings, cookies, .. } = &**self.config;
        let (attempt, secret) = (crypto::hex(&crypto::random::<6>()), crypto::random::<24>());
        let cookie =
            cookies.set(&format!("{ATTEMPT_COOKIE}{attempt}"), &crypto::base64(&secret), Some(ATTEMPT_LIFETIME));
        // Browsers carry no trace through a redirect, so it travels to the realm in the query and back in the state.
        let traceparent = Span::login("begin login", &self.span.traceparent()).traceparent();
        let state = LoginState { attempt, target: target.to_owned(), bounces, traceparent };
        let sealed = settings.keys.seal_message(STATE_PURPOSE, &state);
        let mut url = AppLogin::new(app.clone(), &secret, sealed).login_url(&settings.realm_url);
        rules.extend(self.config.judge.policy().demanding_rules(target.split(['?', '#']).next().unwrap_or_default()));
        if !rules.is_empty() {
            url.query_pairs_mut().append_pair(RULES_PARAMETER, &login::list_rules(&rules));
        }
        if !state.traceparent.is_empty() {
            url.query_pairs_mut().append_pair(TRACEPARENT, &state.traceparent);
        }
        let mut response = redirect(url.as_str());
        response.headers_mut().append(SET_COOKIE, cookie);

        // Browsers send the oldest cookies first.
        let earlier = cookies.all(&self.head.headers).map(|(name, _)| name);
        let earlier: Vec<_> = earlier.filter(|name| name.starts_with(ATTEMPT_COOKIE)).collect();
        for name in earlier.iter().rev().skip(MAX_ATTEMPTS - 1).take(2 * MAX_ATTEMPTS) {
            response.headers_mut().append(SET_COOKIE, cookies.clear(name));
        }
        Ok(response)
    }

    pub(super) async fn log_in_on_request(&self) -> Result<Response<String>, Refusal> {
        let wanted = self.parameter(RETURN_PARAMETER).unwrap_or_else(|| "/".to_owned());
        let target = own_target(&self.config.settings.app.url, &wanted);
        let target = target.ok_or(Refusal::Malformed("The return address must be a page of this app."))?;
        let rules = login::listed_rules(&self.parameter(RULES_PARAMETER).unwrap_or_default());
        // Only the realm can tell that a login which ran out of freshness has been renewed.
        let is_enough = rules.is_empty() && self.config.settings.app.require.is_none() && self.pass().await.is_ok();
        if is_enough { Ok(self.go_to(&target)) } else { self.begin_login_for(&target, rules, 0) }
    }

    pub(super) async fn finish_login(&self) -> Result<Response<String>, Refusal> {
        let Config { settings, cookies, .. } = &**self.config;
        let state =
            self.parameter("state").and_then(|text| settings.keys.open_message::<LoginState>(STATE_PURPOSE, &text));
        let Some(state) = state else {
            return self.pass().await.map(|_| self.go_to("/")).map_err(|_| Refusal::StaleLogin);
        };
        let attempt_cookie = format!("{ATTEMPT_COOKIE}{}", state.attempt);
        let span = Span::login("finish login", &state.traceparent);
        let redeemed = span.cover(self.redeem(&attempt_cookie)).await;
        let mut response = match redeemed.inspect_err(|refusal| span.fail(refusal.heading().1)) {
            Ok(token) => {
                let mut response = self.go_to(&state.target);
                let cookie = cookies.set(SESSION_COOKIE, &token.issue(&settings.keys, Carrier::Cookie), None);
                response.headers_mut().append(SET_COOKIE, cookie);
                response
            }
            // The back button, or a tab that waited while another logged in.
            Err(Refusal::NotSignedOn) if self.pass().await.is_ok() => self.go_to(&state.target),
            Err(Refusal::NotSignedOn) if state.bounces + 1 >= MAX_BOUNCES => return Err(Refusal::LoginLoop),
            Err(Refusal::NotSignedOn) => self.begin_login(&state.target, state.bounces + 1)?,
            Err(refusal) => return Err(refusal),
        };
        response.headers_mut().append(SET_COOKIE, cookies.clear(&attempt_cookie));
        Ok(response)
    }

    /// Returns a token only once it works here, so that the next request cannot start the login over.
    async fn redeem(&self, attempt_cookie: &str) -> Result<SessionToken, Refusal> {
        let filter = &self.session.connection.filter;
        let secret = self.config.cookies.get(&self.head.headers, attempt_cookie).and_then(crypto::from_base64);
        let (attempt_secret, ticket) = secret.zip(self.parameter("ticket")).ok_or(Refusal::NotSignedOn)?;
        let token = filter.link.redeem(RedeemRequest { ticket, attempt_secret }).await?;
        filter.holder(&filter.pass(token).await?, self.config).await?;
        Ok(token)
    }

    /// Always absolute, so that a target such as `//example.org` stays a path on this app.
    fn go_to(&self, target: &str) -> Response<String> {
        redirect(&format!("{}{target}", self.config.origin))
    }

    fn parameter(&self, wanted: &str) -> Option<String> {
        let mut pairs = form_urlencoded::parse(self.head.uri.query()?.as_bytes());
        pairs.find(|(name, _)| name == wanted).map(|(_, value)| value.into_owned())
    }
}

/// The path, query and fragment of an address, read as a browser reads it, if it lies on the app's own origin.
pub(super) fn own_target(app_url: &Url, address: &str) -> Option<String> {
    let url = app_url.join(address).ok()?;
    let is_own = url[..Position::BeforePath] == app_url[..Position::BeforePath];
    is_own.then(|| url[Position::BeforePath..].to_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn no_return_address_leads_off_the_app(
            address in r"(https:|blob:|/|\\|@|\.|\t|%2f|:|#|\?|wiki\.example\.com|evil\.example){0,8}",
        ) {
            let app: Url = "https://wiki.example.com".parse().unwrap();
            if let Some(target) = own_target(&app, &address) {
                let landing: Url = format!("https://wiki.example.com{target}").parse().unwrap();
                prop_assert_eq!(landing.origin(), app.origin());
                prop_assert_eq!(landing, app.join(&address).unwrap());
            }
        }
    }
}
