//! As much of a browser as most tests need: cookies, redirects and forms.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use http::header::{COOKIE, LOCATION, SET_COOKIE};
use http::{HeaderMap, Method, StatusCode};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, ClientBuilder, RequestBuilder};
use url::Url;

use crate::PATIENCE;

/// Clones share their cookies, like two tabs.
#[derive(Clone)]
pub struct Visitor {
    client: Client,
    /// By host, then name.
    cookies: Arc<Mutex<BTreeMap<String, BTreeMap<String, String>>>>,
}

#[derive(Debug)]
pub struct Answer {
    pub url: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: String,
}

/// Every name is loopback, so no test can leave the machine.
struct Loopback;

impl Resolve for Loopback {
    fn resolve(&self, _: Name) -> Resolving {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        Box::pin(std::future::ready(Ok(Box::new(std::iter::once(address)) as Addrs)))
    }
}

/// It follows no redirects and keeps no cookies.
pub fn http_client() -> Client {
    Visitor::new().client
}

impl Default for Visitor {
    fn default() -> Self {
        Self::new()
    }
}

impl Visitor {
    pub fn new() -> Self {
        Self::with(|client| client.tls_certs_only([]))
    }

    /// Connects from another loopback address, and so counts as another computer.
    pub fn from_address(address: IpAddr) -> Self {
        Self::with(|client| client.tls_certs_only([]).local_address(address))
    }

    pub fn trusting(authority_pem: &str) -> Self {
        Self::with(|client| client.tls_certs_only([reqwest::Certificate::from_pem(authority_pem.as_bytes()).unwrap()]))
    }

    fn with(adjust: impl FnOnce(ClientBuilder) -> ClientBuilder) -> Self {
        let client = Client::builder().no_proxy().dns_resolver(Arc::new(Loopback)).read_timeout(PATIENCE);
        let client = adjust(client.redirect(reqwest::redirect::Policy::none())).build().unwrap();
        Self { client, cookies: Arc::default() }
    }

    /// The `Cookie` header that a request to `url` would carry.
    pub fn cookie_header(&self, url: impl AsRef<str>) -> String {
        let jar = self.cookies.lock().unwrap().get(&host(url.as_ref())).cloned().unwrap_or_default();
        jar.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("; ")
    }

    /// A request with the visitor's cookies and no other header.
    pub fn request(&self, method: Method, url: impl AsRef<str>) -> RequestBuilder {
        let (request, cookies) = (self.client.request(method, url.as_ref()), self.cookie_header(url));
        if cookies.is_empty() { request } else { request.header(COOKIE, cookies) }
    }

    /// Sends one request, and keeps the cookies of its answer.
    pub async fn send(&self, request: RequestBuilder) -> Answer {
        self.try_send(request).await.unwrap()
    }

    /// The same, to a server that may be gone.
    pub async fn try_send(&self, request: RequestBuilder) -> reqwest::Result<Answer> {
        let response = request.send().await?;
        let (url, status, headers) = (response.url().clone(), response.status(), response.headers().clone());
        for line in headers.get_all(SET_COOKIE).iter().filter_map(|line| line.to_str().ok()) {
            let (name, value) = line.split(';').next().unwrap().split_once('=').unwrap();
            let mut jars = self.cookies.lock().unwrap();
            let jar = jars.entry(host(url.as_str())).or_default();
            jar.remove(name);
            jar.extend((!line.contains("Max-Age=0")).then(|| (name.to_owned(), value.to_owned())));
        }
        Ok(Answer { url, status, headers, body: response.text().await? })
    }

    /// One request, as a script would make it.
    pub async fn fetch(&self, url: impl AsRef<str>) -> Answer {
        self.send(self.request(Method::GET, url)).await
    }

    /// One step of a navigation.
    pub async fn step(&self, url: impl AsRef<str>) -> Answer {
        self.send(self.navigation(url)).await
    }

    /// What [`Self::step`] sends.
    pub fn navigation(&self, url: impl AsRef<str>) -> RequestBuilder {
        navigation(self.request(Method::GET, url))
    }

    /// Navigates, through all redirects.
    pub async fn open(&self, url: impl AsRef<str>) -> Answer {
        self.follow(self.step(url).await).await
    }

    pub async fn follow(&self, mut answer: Answer) -> Answer {
        for _ in 0..20 {
            let Some(next) = answer.location() else { return answer };
            answer = self.step(next).await;
        }
        panic!("too many redirects, at {}", answer.url);
    }

    /// Posts the page's first form, with its hidden fields, and follows no redirect.
    pub async fn post_form(&self, page: &Answer, fields: &[(&str, &str)]) -> Answer {
        self.send(self.form(page, fields)).await
    }

    /// What [`Self::post_form`] sends.
    pub fn form(&self, page: &Answer, fields: &[(&str, &str)]) -> RequestBuilder {
        let form = page.body.split("<form").nth(1).unwrap_or_else(|| panic!("no form in {page:?}"));
        let mut tags = form.split("</form>").next().unwrap().split('>');
        let target = page.url.join(&attribute(tags.next().unwrap(), "action").unwrap_or_default()).unwrap();
        let hidden = tags.filter(|tag| tag.contains("type=\"hidden\""));
        let mut all: BTreeMap<_, _> =
            hidden.filter_map(|tag| attribute(tag, "name").zip(attribute(tag, "value"))).collect();
        all.extend(fields.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        let request = self.request(Method::POST, target).header("origin", page.url.origin().ascii_serialization());
        navigation(request).form(&all)
    }

    pub async fn submit(&self, page: &Answer, fields: &[(&str, &str)]) -> Answer {
        self.follow(self.post_form(page, fields).await).await
    }

    /// Opens `url`, which must lead to the login form, and returns the page that the login ends on.
    pub async fn log_in(&self, url: impl AsRef<str>, username: &str, password: &str) -> Answer {
        let page = self.open(url).await;
        assert!(page.asks_for_login(), "expected the login form: {page:?}");
        self.submit(&page, &[("username", username), ("password", password)]).await
    }

    /// Opens either logout route, and confirms.
    pub async fn log_out(&self, url: impl AsRef<str>) -> Answer {
        self.submit(&self.open(url).await, &[]).await
    }
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| str::from_utf8(value.as_bytes()).unwrap())
    }

    /// Where a redirect leads.
    pub fn location(&self) -> Option<Url> {
        self.header(LOCATION.as_str()).filter(|_| self.status.is_redirection()).map(|to| self.url.join(to).unwrap())
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    pub fn asks_for_login(&self) -> bool {
        self.body.contains("name=\"password\"")
    }
}

fn navigation(request: RequestBuilder) -> RequestBuilder {
    request.header("accept", "text/html").header("sec-fetch-mode", "navigate").header("sec-fetch-dest", "document")
}

fn host(url: &str) -> String {
    Url::parse(url).unwrap().host_str().unwrap().to_owned()
}

fn attribute(tag: &str, name: &str) -> Option<String> {
    let value = tag.split(&format!(" {name}=\"")).nth(1)?.split('"').next()?;
    Some(value.replace("&#38;", "&").replace("&amp;", "&"))
}
