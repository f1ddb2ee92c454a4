//! The page where users enter their account in the app, mend its password, or choose between several.

use askama::Template;
use http::header::SET_COOKIE;
use http::{Method, Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use rollcall_pages::{Page, markup, onward, t};
use rollcall_protocol::control::ListedAccount;
use rollcall_protocol::control::vault_reply::Answer;
use rollcall_protocol::control::vault_request::Action;
use url::{Position, form_urlencoded};

use super::{Passage, account_address};
use crate::http::login::own_target;
use crate::refusal::Refusal;

const MAX_FORM_BYTES: usize = 8 * 1024;
const FORM_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(30);

#[derive(Template)]
#[template(path = "account.html")]
struct AccountPage<'a> {
    app: &'a str,
    action: String,
    accounts: &'a [ListedAccount],
    /// The one that the user is asked to mend.
    rejected: Option<&'a str>,
    may_edit: bool,
    typed: &'a str,
    problem: Option<String>,
}

impl Passage<'_> {
    pub(super) async fn account_page(&mut self) -> Result<Response<String>, Refusal> {
        let url = self.url()?;
        let wanted = url.query_pairs().find(|(name, _)| name == "return");
        let then = wanted.and_then(|(_, address)| own_target(&url, &address)).unwrap_or_else(|| "/".to_owned());
        match self.head.method {
            Method::GET | Method::HEAD => return self.show_accounts(&then, "", None).await,
            Method::POST => {}
            _ => return Err(Refusal::WrongMethod),
        }
        let form = self.read_form().await?;
        let field = |wanted: &str| form_urlencoded::parse(&form).find(|(name, _)| name == wanted).unwrap_or_default().1;
        let (account, verb) = (field("username").trim().to_owned(), field("do"));
        let action = match &*verb {
            "use" => None,
            "retry" => Some(Action::Retry(true)),
            "forget" => Some(Action::Forget(true)),
            _ => Some(Action::Save(field("password").into_owned())),
        };
        if action.is_some() {
            let reply = self.user.ask(&account, action).await?;
            if reply.answer() != Answer::Done {
                return self.show_accounts(&then, &account, Some(sentence(&reply.problem))).await;
            }
            self.user.drop_shared();
        }
        if verb == "forget" {
            let mut response = rollcall_pages::redirect(&account_address(&then));
            if account == self.user.choice {
                response.headers_mut().append(SET_COOKIE, self.user.choose(""));
            }
            return Ok(response);
        }
        // The app may redirect to another site, which this page's policy would not let a form do.
        let app = &self.admitted.config.settings.app.display_name;
        let mut response = onward(app, "One moment", &format!("{}{then}", &url[..Position::BeforePath]));
        response.headers_mut().append(SET_COOKIE, self.user.choose(&account));
        Ok(response)
    }

    async fn show_accounts(
        &mut self,
        then: &str,
        typed: &str,
        problem: Option<String>,
    ) -> Result<Response<String>, Refusal> {
        let (config, accounts) = (&self.admitted.config, self.user.ask("", None).await?.accounts);
        let in_use = |it: &&ListedAccount| accounts.len() == 1 || it.username == self.user.choice;
        let rejected = accounts.iter().find(in_use).filter(|it| it.rejected).map(|it| it.username.as_str());
        let title = match (rejected, accounts.len()) {
            (Some(_), _) => "The password was rejected",
            (None, 0) => "Your account is needed",
            (None, 1) => "Your account",
            (None, _) => "Choose an account",
        };
        let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
        let content = AccountPage {
            app: &config.settings.app.display_name,
            action: account_address(then),
            accounts: &accounts,
            rejected,
            may_edit: config.proxy.login.as_ref().is_some_and(|login| !login.admins_only),
            typed: rejected.filter(|_| typed.is_empty()).unwrap_or(typed),
            problem,
        };
        Ok(Page::new(status, content.app, title, &content).into_response())
    }

    async fn read_form(&mut self) -> Result<bytes::Bytes, Refusal> {
        const UNREADABLE: Refusal = Refusal::Malformed("The form is incomplete, or over its limit of 8 KiB.");
        let form = Limited::new(self.upload.take().ok_or(UNREADABLE)?, MAX_FORM_BYTES).collect();
        Ok(tokio::time::timeout(FORM_TIMEOUT, form).await.ok().and_then(Result::ok).ok_or(UNREADABLE)?.to_bytes())
    }
}

fn sentence(problem: &str) -> String {
    let mut letters = problem.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
