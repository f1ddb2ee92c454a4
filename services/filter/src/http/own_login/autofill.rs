//! Autofill mode: a script in the login page fetches the account, fills it in and submits.
//!
//! The filter cannot tell which request carries the password, so it judges by what follows the script's call. The trial
//! travels in a cookie, and any replica can conclude it.

use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, ETAG, LAST_MODIFIED, SET_COOKIE};
use http::{HeaderValue, Method, Response, StatusCode};
use http_body_util::Full;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::PageLogin;
use rollcall_protocol::time::Timestamp;
use rollcall_protocol::vault::{Finding, TRIAL_LASTS, TrialId};
use rollcall_runtime::clock;
use serde::{Deserialize, Serialize};
use serde_json::json;
use url::{Position, Url};

use super::login_page::{self, Page};
use super::user::Trial;
use super::{AUTOFILL_PATH, Answer, Body, Kind, Passage, Trouble};
use super::{account_address, csp, errands, go_to, redirects_to_login};
use crate::http::reply;
use crate::refusal::Refusal;

const SCRIPT: &str = include_str!("../../../templates/autofill.js");
const TICKET_HEADER: &str = "x-rollcall-autofill";
/// No cookie can have this name.
const TICKET_SEAL: &[u8] = b"ticket;";
const TICKET_LASTS: Duration = Duration::from_secs(60);
const TRIAL_COOKIE: &str = "autofill";
/// If the login page comes up again later than this, the app's session has lapsed.
const WATCHED_FOR: Duration = Duration::from_secs(180);

/// Sealed, and handed to the script in its page.
#[derive(Serialize, Deserialize)]
struct Ticket {
    id: [u8; 16],
    expires_ms: u64,
    /// It has failed if the script finds the fields again.
    follows: Option<Watched>,
}

/// A trial whose outcome is not known yet.
#[derive(Clone, Serialize, Deserialize)]
struct Watched {
    id: TrialId,
    account: String,
    revision: u64,
    began_ms: u64,
    submitted: bool,
}

/// What one request and its answer show.
#[derive(Clone, Copy, Default)]
struct Signs {
    submits: bool,
    loads_page: bool,
    /// The login form, the words of a rejection, or a redirect to the login page.
    asks_again: bool,
    refused: bool,
    shows_app: bool,
}

impl Watched {
    /// A script may have sent the password in a way that the filter cannot see.
    fn was_sent(&self) -> bool {
        self.submitted || clock::now().since(Timestamp(self.began_ms)) >= TRIAL_LASTS
    }
}

fn judge(was_sent: bool, signs: Signs) -> Finding {
    let follows_password = signs.submits || (was_sent && signs.loads_page);
    match () {
        () if follows_password && signs.asks_again => Finding::Rejected,
        // Later refusals are of other things that the user asks.
        () if signs.submits && signs.refused && !was_sent => Finding::Rejected,
        () if was_sent && signs.loads_page && signs.shows_app => Finding::Accepted,
        () => Finding::Unclear,
    }
}

impl Passage<'_> {
    pub(super) async fn with_autofill(&mut self, login: &PageLogin) -> Answer {
        let url = self.url()?;
        let watched: Option<Watched> =
            self.user.recall(&self.head.headers, TRIAL_COOKIE).and_then(|json| serde_json::from_slice(&json).ok());
        let (is_login_page, loads_page) = (login_page::is_at(&url, &login.path), self.kind == Kind::Navigation);
        let submits = !self.head.method.is_safe() || url.query_pairs().any(|(name, _)| name == login.username_field);
        let may_be_login = loads_page && (is_login_page || login.shown_in_place);
        let to_be_read = may_be_login || (watched.is_some() && (submits || loads_page));
        let mut response = self.send_unsealed(login, None, to_be_read).await?;
        self.user.seal().close_cookies(response.headers_mut(), None, &login.readable_cookies);
        let (status, is_html) = (response.status(), errands::is_html(response.headers()));
        let is_read = to_be_read && (is_html || (submits && !status.is_informational()));
        let (bytes, is_whole) = if is_read { errands::peek(&mut response).await? } else { Default::default() };
        let page = Page::new(response.headers(), &bytes);
        let has_form = is_html && page.asks_for_login(login);

        let mut follows = None;
        if let Some(watched) = watched {
            let signs = Signs {
                submits,
                loads_page,
                asks_again: has_form || page.says_rejected(login) || redirects_to_login(&url, &response, login),
                refused: matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN),
                shows_app: status.is_success() && !is_login_page,
            };
            let finding = judge(watched.was_sent(), signs);
            if finding != Finding::Unclear {
                self.user.settle(&watched.account, watched.revision, &watched.id, finding).await;
                let asks_user = finding == Finding::Rejected && matches!(self.kind, Kind::Navigation | Kind::Form);
                let mut response = if asks_user { go_to(&account_address(&login.path)) } else { response };
                response.headers_mut().append(SET_COOKIE, self.admitted.config.cookies.clear(TRIAL_COOKIE));
                return Ok(response);
            }
            if submits && !watched.submitted {
                response.headers_mut().append(SET_COOKIE, self.watch(&Watched { submitted: true, ..watched.clone() }));
            }
            follows = Some(watched).filter(Watched::was_sent);
        }
        // On the login page itself, a script may yet build the form.
        if may_be_login && is_html && is_whole && (is_login_page || has_form) && self.head.method == Method::GET {
            let ticket = Ticket { id: crypto::random(), expires_ms: (clock::now() + TICKET_LASTS).0, follows };
            let ticket = self.user.seal().close(TICKET_SEAL, &serde_json::to_vec(&ticket).unwrap_or_default());
            add_script(&mut response, &url, &bytes, &page.policies(), &orders(login, &url, &ticket));
        }
        Ok(response)
    }

    /// A POST trades a ticket for the account. A GET says whether the password has been rejected since.
    pub(super) async fn answer_script(&mut self) -> Result<Response<String>, Refusal> {
        let answer = match self.head.method {
            Method::POST => return self.hand_over().await,
            Method::GET => self.user.ask("", None).await?,
            _ => return Err(Refusal::WrongMethod),
        };
        let chosen = answer.accounts.iter().find(|it| self.user.choice.is_empty() || it.username == self.user.choice);
        Ok(reply::json(StatusCode::OK, &json!({"ask": chosen.is_some_and(|account| account.rejected)})))
    }

    async fn hand_over(&mut self) -> Result<Response<String>, Refusal> {
        const STALE: Refusal = Refusal::Malformed("This ticket is spent, or has expired. Load the login page again.");
        let ticket =
            self.head.headers.get(TICKET_HEADER).and_then(|it| self.user.seal().open(TICKET_SEAL, it.as_bytes()));
        let ticket = ticket.and_then(|json| serde_json::from_slice::<Ticket>(&json).ok());
        let ticket = ticket.filter(|ticket| ticket.expires_ms > clock::now().0).ok_or(STALE)?;
        if let Some(failed) = ticket.follows {
            self.user.settle(&failed.account, failed.revision, &failed.id, Finding::Rejected).await;
        }
        let (answer, cookie) = match self.user.take(0, &ticket.id).await {
            Ok(trial) => {
                let Trial { id, account } = trial.ok_or(STALE)?;
                let answer = json!({"username": account.username, "password": account.password.expose()});
                let (revision, began_ms) = (account.revision, clock::now().0);
                let watched = Watched { id, account: account.username, revision, began_ms, submitted: false };
                (answer, Some(self.watch(&watched)))
            }
            Err(Refusal::OwnLogin(Trouble::OnTrial)) => (json!({"wait": true}), None),
            Err(Refusal::OwnLogin(_)) => (json!({"ask": true}), Some(self.admitted.config.cookies.clear(TRIAL_COOKIE))),
            Err(Refusal::NotSignedOn) => return Err(STALE),
            Err(refusal) => return Err(refusal),
        };
        let mut response = reply::json(StatusCode::OK, &answer);
        response.headers_mut().extend(cookie.map(|cookie| (SET_COOKIE, cookie)));
        Ok(response)
    }

    fn watch(&self, watched: &Watched) -> HeaderValue {
        self.user.remember(TRIAL_COOKIE, &serde_json::to_vec(watched).unwrap_or_default(), Some(WATCHED_FOR))
    }
}

/// What the script is to do, in a form that is the same in any page's encoding and harmless in an attribute.
fn orders(login: &PageLogin, url: &Url, ticket: &str) -> String {
    let orders = json!({
        "ticket": ticket,
        "usernameField": login.username_field,
        "passwordField": login.password_field,
        "extraFields": login.extra_fields,
        "submit": login.submit_selector,
        "accountPage": account_address(&url[Position::BeforePath..Position::AfterQuery]),
    });
    utf8_percent_encode(&orders.to_string(), NON_ALPHANUMERIC).to_string()
}

fn add_script(response: &mut Response<Body>, url: &Url, page: &[u8], meta_policies: &[String], orders: &str) {
    let (hash, calls) = (rollcall_pages::source(SCRIPT), format!("{}{AUTOFILL_PATH}", &url[..Position::BeforePath]));
    let headers = response.headers_mut();
    let sent = headers.get_all(CONTENT_SECURITY_POLICY).iter().map(|it| String::from_utf8_lossy(it.as_bytes()).into());
    // A `<meta>` cannot be amended in place without writing the page anew, so it moves to a header.
    let policies: Vec<String> = sent.chain(meta_policies.iter().map(|policy| csp::from_meta(policy))).collect();
    let amended = policies.iter().map(|policy| HeaderValue::from_bytes(csp::allow(policy, &hash, &calls).as_bytes()));
    let Ok(amended) = amended.collect::<Result<Vec<_>, _>>() else { return };
    for name in [CONTENT_SECURITY_POLICY, CONTENT_LENGTH, ETAG, LAST_MODIFIED] {
        headers.remove(name);
    }
    headers.extend(amended.into_iter().map(|policy| (CONTENT_SECURITY_POLICY, policy)));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let mut page = if meta_policies.is_empty() { page.to_vec() } else { csp::without_meta(page) };
    page.extend_from_slice(format!("<script data-orders=\"{orders}\">{SCRIPT}</script>").as_bytes());
    *response.body_mut() = Body::Left(Full::from(page));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_follows_the_password_counts_against_it() {
        let (post, page) =
            (Signs { submits: true, ..Signs::default() }, Signs { loads_page: true, ..Signs::default() });
        for (was_sent, signs, finding) in [
            (false, Signs { asks_again: true, ..post }, Finding::Rejected),
            (false, Signs { refused: true, ..post }, Finding::Rejected),
            (true, Signs { asks_again: true, ..page }, Finding::Rejected),
            (true, Signs { shows_app: true, ..page }, Finding::Accepted),
            // Another tab, an image, and a later request that the user may not make.
            (false, Signs { asks_again: true, ..page }, Finding::Unclear),
            (false, Signs { shows_app: true, ..page }, Finding::Unclear),
            (true, Signs { asks_again: true, ..Signs::default() }, Finding::Unclear),
            (true, Signs { refused: true, ..post }, Finding::Unclear),
        ] {
            assert_eq!(judge(was_sent, signs), finding);
        }
    }

    #[test]
    fn the_script_reads_the_same_in_any_page() {
        assert!(SCRIPT.is_ascii() && !SCRIPT.contains("</") && !SCRIPT.contains('\r'));
    }
}
