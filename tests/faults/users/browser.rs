//! A browser that keeps its cookies for good, as a thief would.

use http::Method;
use rollcall_tests::{Answer, PASSWORD, Visitor};
use url::{Position, Url};

use super::{SHARED, expect, is_page, send, send_as, unexpected};
use crate::history::{Act, FILTERS, Miss, Node, Record, Recorder};
use crate::network;
use crate::settings::{url, username};

#[derive(Clone)]
pub struct Browser<'a> {
    pub(super) recorder: &'a Recorder,
    pub(super) sign_on: usize,
    user: usize,
    realm_cookies: String,
    app_cookies: String,
}

impl<'a> Browser<'a> {
    pub async fn log_in(recorder: &'a Recorder, user: usize, server: Node) -> Result<Self, Miss> {
        let (sign_on, visitor) = (recorder.new_number(), Visitor::new());
        let login = async {
            let page = expect(send_as(&visitor, server, visitor.navigation(url(server, "/login"))).await?, is_page)?;
            let form = visitor.form(&page, &[("username", &username(user)), ("password", PASSWORD)]);
            expect(send_as(&visitor, server, form).await?, leads_to("/"))
        };
        recorder.call(sign_on, server, Act::LogIn, login).await?;
        Ok(Self::with_cookies_of(&visitor, recorder, sign_on, user))
    }

    pub(super) fn with_cookies_of(visitor: &Visitor, recorder: &'a Recorder, sign_on: usize, user: usize) -> Self {
        let realm_cookies = visitor.cookie_header(url(Node::AnyServer, "/"));
        Self { recorder, sign_on, user, realm_cookies, app_cookies: String::new() }
    }

    /// Logs in to the app at `filter`, by way of `server`.
    pub async fn enter(&self, filter: Node, server: Node) -> Result<Self, Miss> {
        let (visitor, home) = (Visitor::new(), url(filter, "/"));
        let entry = async {
            let away = expect(send_as(&visitor, filter, visitor.navigation(&home)).await?, leads_to("/login"))?;
            let back = self.open(server, target(&away.location().unwrap())).await?;
            if back.asks_for_login() {
                return Err(Miss::Refused);
            }
            let callback = url(filter, target(&back.location().ok_or_else(|| unexpected(&back))?));
            expect(send_as(&visitor, filter, visitor.navigation(callback)).await?, leads_to("/"))
        };
        self.recorder.call(self.sign_on, filter, Act::Enter, entry).await?;
        Ok(Self { app_cookies: visitor.cookie_header(home), ..self.clone() })
    }

    /// Only after [`Self::enter`].
    pub async fn request(&self, filter: Node) -> Result<(), Miss> {
        let request = async {
            let answer = send(filter, &self.app_cookies, SHARED.request(Method::GET, url(filter, "/"))).await?;
            match answer.status.as_u16() {
                200 => assert_eq!(answer.body, username(self.user), "the app was told of another user"),
                401 => return Err(Miss::Refused),
                _ => return Err(unexpected(&answer)),
            }
            Ok(())
        };
        self.recorder.call(self.sign_on, filter, Act::Request, request).await
    }

    pub fn has_entered(&self) -> bool {
        !self.app_cookies.is_empty()
    }

    pub async fn ask(&self, server: Node) -> Result<(), Miss> {
        self.recorder.call(self.sign_on, server, Act::Ask, self.account(server)).await.map(drop)
    }

    /// At a server, or at a filter after [`Self::enter`].
    pub async fn log_out(&self, node: Node) -> Result<(), Miss> {
        let (path, cookies) = match FILTERS.contains(&node) {
            true => ("/.rollcall/logout", &self.app_cookies),
            false => ("/logout", &self.realm_cookies),
        };
        let is_done = |answer: &Answer| answer.body.contains("You are logged out");
        let logout = async {
            let page = expect(send(node, cookies, SHARED.navigation(url(node, path))).await?, is_page)?;
            let page = if is_done(&page) { page } else { send(node, cookies, SHARED.form(&page, &[])).await? };
            match page {
                page if is_done(&page) => Ok(()),
                page if page.body.contains("You are not logged in") => Err(Miss::Refused),
                page => Err(unexpected(&page)),
            }
        };
        self.recorder.call(self.sign_on, node, Act::LogOut, logout).await
    }

    /// Adds an authenticator app. A user does so at most once.
    pub async fn enrol(&self, server: Node) -> Result<(), Miss> {
        let enrolment = async {
            let page = expect(self.open(server, "/account/totp").await?, is_page)?;
            let key = page.body.split("<code id=\"key\">").nth(1).unwrap().split('<').next().unwrap().replace(' ', "");
            let code = network::run(&format!("oathtool --totp --base32 {key}")).await;
            let shown = send(server, &self.realm_cookies, SHARED.form(&page, &[("code", &code)])).await?;
            expect(shown, |shown| is_page(shown) && shown.body.contains("<li><code>")).map(drop)
        };
        self.recorder.call(self.sign_on, server, Act::Store(Record::Factor(self.user), 1), enrolment).await
    }

    pub async fn read_factor(&self, server: Node) -> Result<(), Miss> {
        let (began, page) = (self.recorder.now(), self.account(server).await);
        let version = page.as_ref().is_ok_and(|page| page.body.contains("Recovery codes left")).into();
        self.recorder.note(began, self.sign_on, server, Act::Read(Record::Factor(self.user), version), &page);
        page.map(drop)
    }

    pub(super) async fn open(&self, server: Node, target: &str) -> Result<Answer, Miss> {
        send(server, &self.realm_cookies, SHARED.navigation(url(server, target))).await
    }

    async fn account(&self, server: Node) -> Result<Answer, Miss> {
        expect(self.open(server, "/account").await?, is_page)
    }
}

pub(super) fn leads_to(path: &str) -> impl Fn(&Answer) -> bool {
    move |answer| answer.location().is_some_and(|to| to.path() == path)
}

/// The path and the query.
pub(super) fn target(url: &Url) -> &str {
    &url[Position::BeforePath..]
}
