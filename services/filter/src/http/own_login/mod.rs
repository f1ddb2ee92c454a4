//! Logging users in to an app that has a login of its own, with the accounts that the realm keeps for them.

mod account_page;
mod autofill;
mod cookies;
mod csp;
mod errands;
mod form;
mod in_headers;
mod login_page;
mod trouble;
mod user;

use http::header::{ACCEPT_ENCODING, COOKIE, IF_MODIFIED_SINCE, IF_NONE_MATCH, LOCATION};
use http::request::Parts;
use http::{HeaderMap, Response};
use http_body::Body as _;
use hyper::body::Incoming;
use rollcall_pages::{Language, redirect};
use rollcall_protocol::settings::{LoginMode, PageLogin};
use url::{Url, form_urlencoded};

use self::cookies::Jar;
pub(crate) use self::trouble::Trouble;
pub(crate) use self::user::Logins;
use self::user::User;
use super::admission::Admitted;
use super::body::{self, Body};
use super::caller::Kind;
use super::{Action, LOGOUT_PATH, Session, Visit, headers, host_of, reply};
use crate::config::Config;
use crate::judgement::sure_method;
use crate::permit::{Basis, Permit, Scope};
use crate::refusal::Refusal;

const ACCOUNT_PATH: &str = "/.rollcall/account";
const AUTOFILL_PATH: &str = "/.rollcall/autofill";

type Answer = Result<Response<Body>, Refusal>;

/// One admitted request of a signed-on user, which may go to the app more than once.
struct Passage<'a> {
    session: &'a Session,
    admitted: &'a Admitted,
    kind: Kind,
    head: Parts,
    /// Whether sending it again can do no harm.
    is_repeatable: bool,
    upload: Option<Incoming>,
    user: User,
}

/// `None` unless it is the filter that logs users in.
pub(super) fn mode(config: &Config) -> Option<&LoginMode> {
    config.proxy.login.as_ref().map(|login| &login.mode).filter(|mode| !matches!(mode, LoginMode::Native))
}

/// Whether [`Session::forward_with_login`] answers this path itself.
pub(super) fn serves(config: &Config, path: &str) -> bool {
    let has_script = |mode| matches!(mode, &LoginMode::Autofill(_));
    mode(config).is_some_and(|mode| path == ACCOUNT_PATH || (path == AUTOFILL_PATH && has_script(mode)))
}

impl Visit<'_> {
    /// For the paths that [`serves`] names. Neither a token nor an origin that the app lists is enough for them.
    pub(super) async fn admit_to_accounts(&self) -> Result<Action, Refusal> {
        if !self.head.method.is_safe() && !self.is_same_origin(self.credential()) {
            return Err(Refusal::CrossOrigin);
        }
        let filter = &self.session.connection.filter;
        match async {
            Permit::issue(filter, self.config, Basis::Pass(self.pass().await?), Scope::connection(self.client)).await
        }
        .await
        {
            Ok((permit, holder)) => {
                Ok(Action::Forward(Admitted { permit, holder, config: self.config.clone(), client: self.client }))
            }
            Err(Refusal::NotSignedOn | Refusal::StepUp)
                if self.kind == Kind::Navigation && self.session.tunnel.is_none() =>
            {
                self.begin_login(target_of(self.head), 0).map(Action::Reply)
            }
            Err(refusal) => Err(refusal),
        }
    }
}

impl Session {
    pub(super) async fn forward_with_login(
        &self,
        admitted: &Admitted,
        kind: Kind,
        mut head: Parts,
        upload: Incoming,
    ) -> Answer {
        let mode = mode(&admitted.config).ok_or(Refusal::NotFound)?;
        if let LoginMode::Headers(login) = mode {
            in_headers::remove_claims(login, &mut head.headers);
        }
        let Some(user) = User::of(&self.connection, admitted, &head.headers) else {
            return self.forward(admitted, kind, head, Some(upload), |_| {}).await;
        };
        let is_repeatable = head.method.is_safe() && upload.is_end_stream();
        let mut passage = Passage { session: self, admitted, kind, head, is_repeatable, upload: Some(upload), user };
        let presentation = reply::presentation(Language::asked_for(&passage.head.headers), Some(&admitted.config));
        let answer = match presentation.during(passage.answer(mode)).await {
            Err(Refusal::OwnLogin(trouble)) if trouble.is_the_users_to_mend() && kind == Kind::Navigation => {
                Ok(go_to(&account_address(target_of(&passage.head))))
            }
            answer => answer,
        };
        if let Some(unsent) = passage.upload {
            body::discard(&passage.head, unsent);
        }
        answer
    }
}

impl Passage<'_> {
    async fn answer(&mut self, mode: &LoginMode) -> Answer {
        match (self.head.uri.path(), mode) {
            (ACCOUNT_PATH, _) => self.account_page().await.map(|page| page.map(body::own)),
            (AUTOFILL_PATH, _) => self.answer_script().await.map(|reply| reply.map(body::own)),
            // The app would echo the password, or the unsealed cookies.
            _ if asks_for_echo(&self.head) => Err(Refusal::WrongMethod),
            (_, LoginMode::Form(page) | LoginMode::Autofill(page)) if self.is_logout(page) => Ok(go_to(LOGOUT_PATH)),
            (_, LoginMode::Headers(login)) => self.with_headers(login).await,
            (_, LoginMode::Form(page)) => self.with_form(page).await,
            (_, LoginMode::Autofill(page)) => self.with_autofill(page).await,
            (_, LoginMode::Native) => Err(Refusal::NotFound),
        }
    }

    /// `amend` has the last word on the headers.
    async fn send(&mut self, amend: impl FnOnce(&mut HeaderMap)) -> Answer {
        self.session.forward(self.admitted, self.kind, self.head.clone(), self.upload.take(), amend).await
    }

    /// With the cookies that are this sign-on's, and over them those of `newer`.
    async fn send_unsealed(&mut self, page: &PageLogin, newer: Option<&Jar>, to_be_read: bool) -> Answer {
        let own = self.user.seal().open_cookies(&self.head.headers, &page.readable_cookies);
        let cookies = newer.unwrap_or(&Jar::default()).line_for(self.head.uri.path(), own);
        self.send(|sent| {
            sent.remove(COOKIE);
            sent.extend(cookies.map(|line| (COOKIE, line)));
            if to_be_read {
                sent.insert(ACCEPT_ENCODING, errands::UNCOMPRESSED);
                sent.remove(IF_NONE_MATCH);
                sent.remove(IF_MODIFIED_SINCE);
            }
        })
        .await
    }

    /// Whoever is signed on may have a public page as anyone else may, even if they cannot be logged in.
    fn is_public(&self) -> bool {
        self.admitted.config.judge.policy().route(self.head.uri.path()).is_public()
    }

    /// The request's address, as the browser has it.
    fn url(&self) -> Result<Url, Refusal> {
        let origin = match (&self.session.tunnel, host_of(&self.head)) {
            (Some(_), Some(host)) => format!("http://{host}"),
            _ => self.admitted.config.origin.clone(),
        };
        format!("{origin}{}", target_of(&self.head))
            .parse()
            .map_err(|_| Refusal::Malformed("The address is not valid."))
    }

    fn is_logout(&self, page: &PageLogin) -> bool {
        page.logout_path.as_ref().is_some_and(|logout| self.url().is_ok_and(|url| login_page::is_at(&url, logout)))
    }
}

/// TRACE, or IIS's TRACK, be it the request's method or one that overrides it.
fn asks_for_echo(head: &Parts) -> bool {
    let is_echo = |method: &str| ["TRACE", "TRACK"].into_iter().any(|echo| method.eq_ignore_ascii_case(echo));
    let mut values = head.headers.values().filter_map(|value| value.to_str().ok());
    let mut query = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
    let overrides = sure_method(head).is_none() && (values.any(is_echo) || query.any(|(_, value)| is_echo(&value)));
    overrides || is_echo(head.method.as_str())
}

/// Where a response sends the browser, if that is on the same host. Behind a proxy, apps get the scheme wrong.
fn redirect_target<B>(from: &Url, response: &Response<B>) -> Option<Url> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    from.join(&String::from_utf8_lossy(location.as_bytes())).ok().filter(|to| to.host() == from.host())
}

/// Where an app has a login page of its own, a redirect there asks for a login.
fn redirects_to_login<B>(from: &Url, response: &Response<B>, page: &PageLogin) -> bool {
    !page.shown_in_place && redirect_target(from, response).is_some_and(|to| login_page::is_at(&to, &page.path))
}

fn target_of(head: &Parts) -> &str {
    head.uri.path_and_query().map_or("/", |target| target.as_str())
}

fn account_address(then: &str) -> String {
    format!("{ACCOUNT_PATH}?return={}", form_urlencoded::byte_serialize(then.as_bytes()).collect::<String>())
}

fn go_to(address: &str) -> Response<Body> {
    redirect(address).map(body::own)
}
