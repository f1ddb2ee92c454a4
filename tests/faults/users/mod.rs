//! What users can do. Each step is one call in the history, made at a chosen node.

mod agent;
mod browser;
mod client;
mod tickets;

use std::sync::LazyLock;
use std::time::Duration;

pub use agent::Agent;
pub use browser::Browser;
pub use client::{Client, Key};
use http::header::{COOKIE, ORIGIN};
use http::{HeaderMap, HeaderValue};
use reqwest::RequestBuilder;
use rollcall_tests::{Answer, Visitor};

use crate::history::{Miss, Node};
use crate::settings;

/// For one request.
const PATIENCE: Duration = Duration::from_secs(5);

/// For its connections alone: each request that it sends names its own cookies.
static SHARED: LazyLock<Visitor> = LazyLock::new(Visitor::new);

/// With the visitor's own cookies.
async fn send_as(visitor: &Visitor, node: Node, request: RequestBuilder) -> Result<Answer, Miss> {
    let origin = HeaderMap::from_iter([(ORIGIN, HeaderValue::try_from(settings::origin(node)).unwrap())]);
    visitor.try_send(request.headers(origin).timeout(PATIENCE)).await.map_err(no_answer)
}

/// With these cookies, whatever the realm has done to clear them since.
async fn send(node: Node, cookies: &str, request: RequestBuilder) -> Result<Answer, Miss> {
    send_as(&SHARED, node, request.headers(HeaderMap::from_iter([(COOKIE, cookies.parse().unwrap())]))).await
}

fn no_answer(error: reqwest::Error) -> Miss {
    Miss::Unknown(if error.is_timeout() {
        "no answer".into()
    } else {
        rollcall_runtime::describe(&error.without_url())
    })
}

fn unexpected(answer: &Answer) -> Miss {
    let title = answer.body.split_once("<title>").map_or(answer.body.as_str(), |(_, rest)| rest);
    let words: String = title.chars().take_while(|letter| !matches!(letter, '<' | '\n')).take(80).collect();
    Miss::Unknown(format!("{} at {}: {words}", answer.status.as_u16(), answer.url.path()))
}

/// The answer if `is_good` holds. The realm's way of refusing is to send the browser to the login form.
fn expect(answer: Answer, is_good: impl FnOnce(&Answer) -> bool) -> Result<Answer, Miss> {
    let is_at_realm = answer.url.host_str() == settings::url(Node::AnyServer, "").host_str();
    if is_good(&answer) {
        Ok(answer)
    } else if is_at_realm && answer.location().is_some_and(|to| to.path() == "/login") {
        Err(Miss::Refused)
    } else {
        Err(unexpected(&answer))
    }
}

fn is_page(answer: &Answer) -> bool {
    answer.status == 200
}
