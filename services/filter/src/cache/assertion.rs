//! The identity token that goes to the app. A server makes it, and to the filter it is only text with a deadline.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use http::{HeaderName, HeaderValue};
use rollcall_protocol::settings::AssertionSettings;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::trace::Span;
use tokio::sync::Mutex;

use crate::Filter;
use crate::config::Config;
use crate::control::CALL_TIMEOUT;
use crate::holder::Pass;
use crate::refusal::Refusal;

pub(crate) const ASSERTION: HeaderName = HeaderName::from_static("x-rollcall-assertion");

/// One seat's.
#[derive(Default)]
pub(crate) struct Tokens {
    latest: ArcSwapOption<Token>,
    /// So that a burst of requests asks once.
    fetching: Mutex<()>,
    is_renewing: AtomicBool,
}

struct Token {
    /// A token that is too large is remembered as well, or each request would have another signed.
    value: Result<HeaderValue, Refusal>,
    /// Of the identity.
    version: u64,
    config: Arc<Config>,
    asked: Moment,
    lifetime: Duration,
}

/// The steady clock stands still while a laptop sleeps, and the time of day can be set back.
#[derive(Clone, Copy)]
struct Moment {
    steady: Timestamp,
    of_day: Timestamp,
}

impl Moment {
    fn now() -> Self {
        Self { steady: clock::steady(), of_day: clock::now() }
    }

    fn since(self, earlier: Self) -> Duration {
        self.steady.since(earlier.steady).max(self.of_day.since(earlier.of_day))
    }
}

impl Token {
    /// Its age is counted from the asking, so no clock is compared with a server's.
    fn is_younger_than(&self, share: fn(Duration) -> Duration) -> bool {
        Moment::now().since(self.asked) < share(self.lifetime)
    }
}

impl Tokens {
    pub(super) fn forget(&self) {
        self.latest.store(None);
    }
}

/// A change to the user or to the settings voids a token, however young.
fn usable(pass: &Pass, config: &Arc<Config>) -> Option<Arc<Token>> {
    pass.seat.tokens.latest.load_full().filter(|token| {
        token.version == pass.seat.version()
            && Arc::ptr_eq(&token.config, config)
            && token.is_younger_than(AssertionSettings::usable_for)
    })
}

impl Filter {
    /// A token with at least a fifth of its life ahead of it.
    pub(crate) async fn assertion(self: &Arc<Self>, pass: &Pass, config: &Arc<Config>) -> Result<HeaderValue, Refusal> {
        // On a task of its own, so that a caller that stalls does not hold up the user's other requests.
        let fetch = || {
            let fetch = self.clone().fetch_token(pass.clone(), config.clone());
            Span::current().cover(tokio::time::timeout(CALL_TIMEOUT, fetch))
        };
        if let Some(token) = usable(pass, config) {
            if !token.is_younger_than(AssertionSettings::renew_after)
                && !pass.seat.tokens.is_renewing.swap(true, Ordering::Relaxed)
            {
                let (renewal, seat) = (fetch(), pass.seat.clone());
                tokio::spawn(async move {
                    let _ = renewal.await;
                    seat.tokens.is_renewing.store(false, Ordering::Relaxed);
                });
            }
            return token.value.clone();
        }
        let token = tokio::spawn(fetch()).await.ok().and_then(Result::ok).ok_or(Refusal::RealmUnreachable)??;
        pass.seat.check_held()?;
        if token.is_younger_than(AssertionSettings::usable_for) {
            token.value.clone()
        } else {
            Err(Refusal::RealmUnreachable)
        }
    }

    async fn fetch_token(self: Arc<Self>, pass: Pass, config: Arc<Config>) -> Result<Arc<Token>, Refusal> {
        let _turn = pass.seat.tokens.fetching.lock().await;
        if let Some(token) = usable(&pass, &config).filter(|it| it.is_younger_than(AssertionSettings::renew_after)) {
            return Ok(token);
        }
        let (version, asked) = (pass.seat.version(), Moment::now());
        let issued = self.link.issue_assertion(pass.id).await?;
        self.count_fetch("token");
        let value = HeaderValue::try_from(issued.token).ok().filter(|value| !value.is_empty());
        let value = value.ok_or(Refusal::AssertionTooLarge).map(|mut value| {
            value.set_sensitive(true);
            value
        });
        let token =
            Arc::new(Token { value, version, config, asked, lifetime: Duration::from_millis(issued.valid_for_ms) });
        pass.seat.tokens.latest.store(Some(token.clone()));
        Ok(token)
    }
}
