//! Form mode: the filter fills in the app's login page, and the browser gets only sealed cookies.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::header::{COOKIE, ORIGIN, REFERER, SET_COOKIE, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, Response, StatusCode};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::PageLogin;
use rollcall_protocol::vault::Released;
use url::{Position, Url};

use super::cookies::Jar;
use super::errands::{self, Errands};
use super::login_page::{self, Page};
use super::user::User;
use super::{Answer, Body, Passage, Trouble, body, go_to, redirect_target, redirects_to_login};
use crate::http::caller::Caller;
use crate::http::reply;
use crate::refusal::Refusal;

/// Names the login whose cookies the browser holds.
const LOGIN_COOKIE: &str = "app_login";
const MAX_REDIRECTS: usize = 8;
const MAX_LOGINS_A_MINUTE: usize = 10;

/// What one login brought. Requests that were under way without it share it.
pub(super) struct AppSession {
    id: [u8; 8],
    jar: Jar,
    /// The path and query at which the login ended.
    landing: String,
    made: Instant,
}

impl Passage<'_> {
    pub(super) async fn with_form(&mut self, page: &PageLogin) -> Answer {
        let url = self.url()?;
        let is_login_page = !page.shown_in_place && login_page::is_at(&url, &page.path);
        let may_show_form = is_login_page || page.shown_in_place;
        let held = self.user.recall(&self.head.headers, LOGIN_COOKIE).map(|id| crypto::prefix(&id));
        let mut session = match held {
            Some(_) => None,
            None => match self.app_session(page, None).await {
                Err(Refusal::OwnLogin(_)) if self.is_public() => None,
                session => Some(session?),
            },
        };
        let mut response = loop {
            let mut response = self.send_unsealed(page, session.as_ref().map(|it| &it.jar), may_show_form).await?;
            if !asks_for_login(&url, &mut response, page, may_show_form).await? {
                break response;
            }
            let was_new = session.as_ref().is_some_and(|it| self.user.arrived_before(it.made));
            if was_new && response.status() == StatusCode::UNAUTHORIZED {
                response.headers_mut().remove(WWW_AUTHENTICATE);
                break response;
            }
            if !was_new {
                let lapsed = session.as_ref().map(|it| it.id).or(held);
                session = Some(self.app_session(page, lapsed).await?);
            }
            match &session {
                // Some apps show their form even to those who are logged in.
                Some(session) if is_login_page && self.is_repeatable => {
                    break go_to(&format!("{}{}", &url[..Position::BeforePath], session.landing));
                }
                _ if was_new => break self.refuse(Trouble::NotKept),
                _ if !self.is_repeatable => break self.refuse(Trouble::Lapsed),
                _ => {}
            }
        };
        let headers = response.headers_mut();
        self.user.seal().close_cookies(headers, session.as_ref().map(|it| &it.jar), &page.readable_cookies);
        if let Some(session) = session {
            headers.append(SET_COOKIE, self.user.remember(LOGIN_COOKIE, &session.id, None));
        }
        Ok(response)
    }

    /// As a response, so that it can carry the new login's cookies.
    fn refuse(&self, trouble: Trouble) -> Response<Body> {
        reply::refuse(trouble.into(), &Caller::of(&self.head), Some(&self.admitted.config)).map(body::own)
    }

    /// The latest login of this sign-on, or a new one if that is `lapsed`.
    async fn app_session(&mut self, page: &PageLogin, lapsed: Option<[u8; 8]>) -> Result<Arc<AppSession>, Refusal> {
        let mut shared = self.user.turn().await?;
        shared.session.take_if(|session| Some(session.id) == lapsed);
        if let Some(session) = &shared.session {
            return Ok(session.clone());
        }
        shared.recent_logins.retain(|at| at.elapsed() < Duration::from_secs(60));
        if shared.recent_logins.len() >= MAX_LOGINS_A_MINUTE {
            return Err(shared.failed.map_or(Trouble::NotKept.into(), |(_, refusal)| refusal));
        }
        let (user, errands, page) = (self.user.clone(), self.errands()?.at_own_host()?, page.clone());
        User::to_the_end(async move {
            let outcome: Result<_, Refusal> = async {
                let trial = user.await_trial(&mut shared, 0).await?.ok_or(Trouble::NoAccount)?;
                let session =
                    Arc::new(user.conclude(&mut shared, &trial, log_in(&errands, &page, &trial.account)).await?);
                Ok(shared.session.insert(session).clone())
            }
            .await;
            if matches!(outcome, Ok(_) | Err(Refusal::OwnLogin(Trouble::Failed(_)))) {
                shared.recent_logins.push(Instant::now());
            }
            (shared, outcome)
        })
        .await
    }
}

async fn asks_for_login(
    url: &Url,
    response: &mut Response<Body>,
    page: &PageLogin,
    may_show_form: bool,
) -> Result<bool, Refusal> {
    if response.status() == StatusCode::UNAUTHORIZED || redirects_to_login(url, response, page) {
        return Ok(true);
    }
    if !may_show_form || !errands::is_html(response.headers()) {
        return Ok(false);
    }
    let (start, _) = errands::peek(response).await?;
    Ok(Page::new(response.headers(), &start).asks_for_login(page))
}

async fn log_in(errands: &Errands, login: &PageLogin, account: &Released) -> Result<AppSession, Refusal> {
    let mut jar = Jar::default();
    // Never with a query of the user's, which could aim the form at a page that shows what is posted to it.
    let start = errands.url.join(&login.path).map_err(|_| Trouble::Failed("Its path is not valid."))?;
    let (shown_at, shown) = browse(errands, &mut jar, start, HeaderMap::new(), None).await?;
    let form = Page::new(shown.headers(), shown.body()).form(&shown_at, login).map_err(|inputs| {
        let (status, path) = (shown.status().as_u16(), shown_at.path());
        tracing::warn!(
            status,
            path,
            ?inputs,
            "the login page has no form with the usernameField and the passwordField"
        );
        Trouble::Failed("The app's login page does not have the expected form.")
    })?;
    if !form.is_post || form.action.host() != shown_at.host() {
        return Err(Trouble::Failed("The app's login form is not posted to the app itself.").into());
    }

    let origin = [(ORIGIN, &shown_at[..Position::BeforePath]), (REFERER, &shown_at[..Position::AfterQuery])];
    let origin = origin.into_iter().filter_map(|(name, value)| Some((name, HeaderValue::from_str(value).ok()?)));
    let filled = form.filled(login, &account.username, account.password.expose());
    let (landed_at, landed) = browse(errands, &mut jar, form.action.clone(), origin.collect(), Some(filled)).await?;
    let (status, page) = (landed.status(), Page::new(landed.headers(), landed.body()));
    let is_answer = landed_at == form.action;
    // Further on, a 403 speaks of the page and not of the password.
    let is_refusal = status == StatusCode::UNAUTHORIZED || (status == StatusCode::FORBIDDEN && is_answer);
    if is_refusal || page.asks_for_login(login) || page.says_rejected(login) {
        tracing::info!(status = status.as_u16(), path = landed_at.path(), "the app rejected a password");
        return Err(Trouble::Rejected.into());
    }
    if is_answer && (status.is_client_error() || status.is_server_error()) {
        tracing::warn!(status = status.as_u16(), path = landed_at.path(), "the app answered a login with an error");
        return Err(Trouble::Failed("The app answered the login with an error.").into());
    }
    let landing = if is_answer { "/" } else { &landed_at[Position::BeforePath..Position::AfterQuery] };
    Ok(AppSession { id: crypto::random(), jar, landing: landing.to_owned(), made: Instant::now() })
}

/// Follows the app's redirects to itself. Gives the last address, and the start of what is there.
async fn browse(
    errands: &Errands,
    jar: &mut Jar,
    mut url: Url,
    headers: HeaderMap,
    mut form: Option<String>,
) -> Result<(Url, Response<bytes::Bytes>), Refusal> {
    for _ in 0..=MAX_REDIRECTS {
        let mut headers = headers.clone();
        headers.extend(jar.line_for(url.path(), Vec::new()).map(|line| (COOKIE, line)));
        let mut response = errands.send(&url, headers, form.clone()).await?;
        jar.take(url.path(), response.headers());
        let Some(next) = redirect_target(&url, &response) else {
            let (start, _) = errands::read(response.body_mut()).await?;
            return Ok((url, response.map(|_| start)));
        };
        let keeps_method = matches!(response.status(), StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT);
        (url, form) = (next, form.filter(|_| keeps_method));
    }
    Err(Trouble::Failed("The app's login redirects without end.").into())
}
