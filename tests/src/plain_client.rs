//! A program that holds at most a session cookie, and sends exactly what it is told to.

use std::net::{IpAddr, SocketAddr};

use http::{Method, StatusCode};
use reqwest::{RequestBuilder, Response};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::{WebSocketStream, client_async, tungstenite};

use crate::soon;

pub type Socket = WebSocketStream<TcpStream>;

#[derive(Clone)]
pub struct Client {
    pub origin: String,
    pub filter: SocketAddr,
    pub source: IpAddr,
    /// A `Cookie` header's value.
    pub cookie: String,
    pub http2: bool,
}

impl Client {
    pub fn from(&self, source: &str) -> Self {
        Self { source: source.parse().unwrap(), ..self.clone() }
    }

    pub fn with_cookie(&self, cookie: &str) -> Self {
        Self { cookie: cookie.to_owned(), ..self.clone() }
    }

    pub fn request(&self, method: Method, target: &str) -> RequestBuilder {
        let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let client = if self.http2 { client.http2_prior_knowledge() } else { client };
        let client = client.tls_certs_only([]).local_address(self.source).build().unwrap();
        let request = client.request(method, format!("http://{}{target}", self.filter));
        request.header("host", self.host()).header("cookie", &self.cookie)
    }

    pub fn get(&self, target: &str) -> RequestBuilder {
        self.request(Method::GET, target)
    }

    /// As a browser loads a page.
    pub async fn navigate(&self, target: &str) -> Response {
        send(self.get(target).header("sec-fetch-mode", "navigate").header("accept", "text/html")).await
    }

    pub async fn status(&self, target: &str) -> StatusCode {
        send(self.get(target)).await.status()
    }

    pub async fn connect(&self, to: SocketAddr) -> TcpStream {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind((self.source, 0).into()).unwrap();
        socket.connect(to).await.unwrap()
    }

    /// The head of a request, with nothing tidied up. Each of `headers` ends in CRLF.
    pub fn head(&self, method: &str, target: &str, headers: &str) -> String {
        let (host, cookie) = (self.host(), &self.cookie);
        format!("{method} {target} HTTP/1.1\r\nHost: {host}\r\nCookie: {cookie}\r\nConnection: close\r\n{headers}\r\n")
    }

    /// Sends bytes, and returns the status and the body of the answer.
    pub async fn raw(&self, request: impl AsRef<[u8]>) -> (u16, String) {
        let mut stream = self.connect(self.filter).await;
        // A refusal may come, and the connection be reset, before all is sent.
        let _ = stream.write_all(request.as_ref()).await;
        let mut answer = Vec::new();
        let _ = soon(stream.read_to_end(&mut answer)).await;
        let answer = String::from_utf8(answer).unwrap();
        let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_default();
        (head.split(' ').nth(1).map_or(0, |status| status.parse().unwrap()), body.to_owned())
    }

    pub async fn raw_status(&self, target: &str) -> u16 {
        self.raw(self.head("GET", target, "")).await.0
    }

    /// Opens a WebSocket as a page of `origin` would, or gives the status that refused it.
    pub async fn socket(&self, path: &str, origin: &str) -> Result<Socket, StatusCode> {
        let mut request = format!("ws://{}{path}", self.host()).into_client_request().unwrap();
        for (name, value) in [("cookie", &*self.cookie), ("origin", origin), ("sec-websocket-protocol", "chat")] {
            request.headers_mut().insert(name, value.parse().unwrap());
        }
        match soon(client_async(request, self.connect(self.filter).await)).await {
            Ok((socket, _)) => Ok(socket),
            Err(tungstenite::Error::Http(refusal)) => Err(refusal.status()),
            Err(error) => panic!("{error}"),
        }
    }

    pub async fn log_out(&self) {
        let response = send(self.request(Method::POST, "/.rollcall/logout").header("origin", &self.origin)).await;
        assert!(response.text().await.unwrap().contains("You are logged out"));
    }

    fn host(&self) -> &str {
        self.origin.split_once("://").unwrap().1
    }
}

pub async fn send(request: RequestBuilder) -> Response {
    soon(request.send()).await.unwrap()
}

/// The app's report of a request that must get through.
pub async fn seen(request: RequestBuilder) -> Value {
    let response = send(request).await;
    assert_eq!(response.status(), 200, "{response:?}");
    response.json().await.unwrap()
}

pub fn header<'a>(response: &'a Response, name: &str) -> &'a str {
    response.headers().get(name).map_or("", |value| value.to_str().unwrap())
}
