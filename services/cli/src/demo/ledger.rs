//! An app of the old kind: it trusts no header, and has a login form, a CSRF token and a session cookie of its own.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Form, Router};
use rollcall_pages::{Notice, Page, redirect};
use rollcall_protocol::crypto;
use tokio::net::TcpListener;

pub(super) const ACCOUNT: &str = "a.example";
pub(super) const LOGIN: &str = "/login";
const NAME: &str = "Ledger";

struct Ledger {
    password: String,
    token: String,
    /// There is one account, so one session will do.
    cookie: String,
}

#[derive(Template)]
#[template(path = "ledger-login.html")]
struct LoginForm<'a> {
    token: &'a str,
    was_refused: bool,
}

pub(super) async fn serve(password: String, listener: TcpListener) -> io::Result<()> {
    let secret = || crypto::hex(&crypto::random::<16>());
    let ledger = Ledger { password, token: secret(), cookie: format!("ledger={}", secret()) };
    let show = async |State(ledger): State<Arc<Ledger>>| ledger.form(false);
    let routes = Router::new().route(LOGIN, get(show).post(log_in)).fallback(home);
    axum::serve(listener, routes.with_state(Arc::new(ledger))).await
}

async fn log_in(State(ledger): State<Arc<Ledger>>, Form(form): Form<HashMap<String, String>>) -> Response {
    let expected = [("token", ledger.token.as_str()), ("username", ACCOUNT), ("password", &ledger.password)];
    let is_right =
        |(name, value): (&str, &str)| form.get(name).is_some_and(|it| crypto::same(it.as_bytes(), value.as_bytes()));
    if !expected.into_iter().all(is_right) {
        return ledger.form(true);
    }
    ([(SET_COOKIE, format!("{}; Path=/; HttpOnly", ledger.cookie))], redirect("/")).into_response()
}

async fn home(State(ledger): State<Arc<Ledger>>, headers: HeaderMap) -> Response {
    let mut cookies = headers.get_all(COOKIE).iter().filter_map(|line| line.to_str().ok()).flat_map(|it| it.split(';'));
    if !cookies.any(|cookie| crypto::same(cookie.trim().as_bytes(), ledger.cookie.as_bytes())) {
        return redirect(LOGIN).into_response();
    }
    let notice = Notice::new(StatusCode::OK, format!("Welcome, {ACCOUNT}"))
        .text("This app knows only its own login form. The filter filled that in for you, and will do so from now on.")
        .link("Log out", "/.rollcall/logout");
    notice.into_response(NAME).into_response()
}

impl Ledger {
    fn form(&self, was_refused: bool) -> Response {
        let form = LoginForm { token: &self.token, was_refused };
        Page::new(StatusCode::OK, NAME, "Log in", &form).into_response().into_response()
    }
}
