//! Basic and Header mode: the account goes with every request.

use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use rollcall_protocol::settings::HeaderLogin;
use rollcall_protocol::vault::Released;

use super::errands::Errands;
use super::user::{Shared, User};
use super::{Answer, Passage, Trouble, headers};
use crate::refusal::Refusal;

/// So long can a filter go on using an account that was changed or deleted.
const CONFIRM_AFTER: Duration = Duration::from_secs(30);

/// A client must not speak in the headers that carry the account, in any spelling.
pub(super) fn remove_claims(login: &HeaderLogin, sent: &mut HeaderMap) {
    let Some((username, password)) = &login.names else { return };
    let is_claim = |name: &&HeaderName| {
        [username, password].into_iter().any(|own| headers::reads_as(name.as_str(), &own.to_ascii_lowercase()))
    };
    for name in sent.keys().filter(is_claim).cloned().collect::<Vec<_>>() {
        sent.remove(name);
    }
}

impl Passage<'_> {
    pub(super) async fn with_headers(&mut self, login: &HeaderLogin) -> Answer {
        let mut account = match self.accepted_account(login, None).await {
            Err(Refusal::OwnLogin(_)) if self.is_public() => return self.send(|_| {}).await,
            account => account?,
        };
        loop {
            let carried = carry(login, &account)?;
            let mut response = self.send(|sent| sent.extend(carried)).await?;
            if response.status() != StatusCode::UNAUTHORIZED {
                return Ok(response);
            }
            let successor = self.accepted_account(login, Some(account.clone())).await?;
            if successor.revision == account.revision {
                // The browser would ask for a password, which the filter would then ignore.
                response.headers_mut().remove(WWW_AUTHENTICATE);
                return Ok(response);
            }
            if !self.is_repeatable {
                return Err(Trouble::Lapsed.into());
            }
            account = successor;
        }
    }

    /// `refused` is the account with which this request has just been answered 401.
    async fn accepted_account(
        &mut self,
        login: &HeaderLogin,
        refused: Option<Arc<Released>>,
    ) -> Result<Arc<Released>, Refusal> {
        let mut shared = self.user.turn().await?;
        let is_refused = |held: &Released| refused.as_ref().is_some_and(|refused| refused.revision == held.revision);
        shared.account.take_if(|(held, _)| is_refused(held));
        if let Some((account, _)) = shared.account.as_ref().filter(|(_, at)| at.elapsed() < CONFIRM_AFTER) {
            return Ok(account.clone());
        }
        let (user, errands, login) = (self.user.clone(), self.errands()?, login.clone());
        User::to_the_end(async move {
            if let Some(refused) = refused.filter(|_| !login.confirm_rejections) {
                user.condemn(&mut shared, &refused).await;
            }
            let outcome = renew(&user, &mut shared, &errands, &login).await;
            (shared, outcome)
        })
        .await
    }
}

async fn renew(
    user: &User,
    shared: &mut Shared,
    errands: &Errands,
    login: &HeaderLogin,
) -> Result<Arc<Released>, Refusal> {
    let held = shared.account.take().map(|(account, _)| account);
    let account = match user.await_trial(shared, held.as_ref().map_or(0, |held| held.revision)).await {
        Ok(Some(trial)) => {
            user.conclude(shared, &trial, probe(errands, login, &trial.account)).await?;
            Arc::new(trial.account)
        }
        // While the sign-on is listed, an outage of the realm shuts nobody out.
        Ok(None) | Err(Refusal::RealmUnreachable) => held.ok_or(Refusal::RealmUnreachable)?,
        Err(refusal) => return Err(refusal),
    };
    shared.account = Some((account.clone(), Instant::now()));
    Ok(account)
}

async fn probe(errands: &Errands, login: &HeaderLogin, account: &Released) -> Result<(), Refusal> {
    let url = errands.url.join(&login.path).map_err(|_| Trouble::Failed("Its path is not valid."))?;
    match errands.send(&url, carry(login, account)?, None).await?.status() {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Err(Trouble::Rejected.into()),
        status if status.is_server_error() => Err(Refusal::AppDown),
        _ => Ok(()),
    }
}

fn carry(login: &HeaderLogin, account: &Released) -> Result<HeaderMap, Trouble> {
    let (username, password) = (&account.username, account.password.expose());
    let header = |name: &str, value: &str| {
        let mut value = HeaderValue::from_bytes(value.as_bytes()).ok()?;
        value.set_sensitive(true);
        Some((name.parse::<HeaderName>().ok()?, value))
    };
    let carried = match &login.names {
        Some(names) => vec![header(&names.0, username), header(&names.1, password)],
        None => {
            vec![header(
                AUTHORIZATION.as_str(),
                &format!("Basic {}", STANDARD.encode(format!("{username}:{password}"))),
            )]
        }
    };
    carried.into_iter().collect::<Option<_>>().ok_or(Trouble::Failed("A header cannot carry this account."))
}
