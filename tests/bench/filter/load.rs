//! Requests on kept connections, with every answer checked. wrk would count an answer for the wrong user as good.

use std::time::{Duration, Instant};

use futures::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::peers;

pub const CONNECTIONS: usize = 32;
pub const PATH: &str = "/pages/welcome";

/// What Chromium adds when a page's script calls its own site.
pub const BROWSER_HEADERS: &str = "Connection: keep-alive\r\nsec-ch-ua-platform: \"Linux\"\r\n\
    User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36\r\n\
    sec-ch-ua: \"Chromium\";v=\"140\", \"Not=A?Brand\";v=\"24\"\r\nsec-ch-ua-mobile: ?0\r\nAccept: */*\r\n\
    Sec-Fetch-Site: same-origin\r\nSec-Fetch-Mode: cors\r\nSec-Fetch-Dest: empty\r\nReferer: http://wiki.localhost/\r\n\
    Accept-Encoding: gzip, deflate, br, zstd\r\nAccept-Language: en-GB,en;q=0.9\r\n";

#[derive(Clone)]
pub struct Caller {
    pub host: String,
    pub cookie: String,
    /// As the app should be told it.
    pub email: String,
}

/// A request, and the header that its answer must have.
pub struct Exchange {
    request: String,
    seen: String,
}

impl Caller {
    pub fn exchange(&self, more_headers: &str) -> Exchange {
        let Self { host, cookie, email } = self;
        Exchange {
            request: format!("GET {PATH} HTTP/1.1\r\nHost: {host}\r\n{more_headers}Cookie: {cookie}\r\n\r\n"),
            seen: format!("<{email}>\r\n"),
        }
    }
}

/// Says how many were answered. Each connection goes through all users, as one from an ingress does.
pub async fn apply(port: u16, exchanges: &[Exchange], span: Duration) -> usize {
    let (until, page) = (Instant::now() + span, peers::page());
    let connection = async |first: usize| {
        let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
        let (mut answer, mut answered) = (Vec::with_capacity(4096), 0);
        for exchange in exchanges.iter().cycle().skip(first).take_while(|_| Instant::now() < until) {
            stream.write_all(exchange.request.as_bytes()).await.unwrap();
            answer.clear();
            while !is_complete(&answer, exchange, &page) {
                assert!(stream.read_buf(&mut answer).await.unwrap() > 0, "the proxy hung up");
            }
            answered += 1;
        }
        answered
    };
    let all = join_all((0..CONNECTIONS).map(|number| connection(number * 2)));
    tokio::time::timeout(span + rollcall_tests::PATIENCE, all).await.expect("an answer never ended").into_iter().sum()
}

/// Stops the benchmark at a wrong answer.
fn is_complete(answer: &[u8], exchange: &Exchange, page: &str) -> bool {
    let answer = str::from_utf8(answer).unwrap();
    let Some(end) = answer.match_indices('\n').map(|(at, _)| at).find(|at| answer[*at..].starts_with("\n\r\n")) else {
        return false;
    };
    let (head, body) = answer.split_at(end + 3);
    assert!(head.starts_with("HTTP/1.1 200 ") && head.contains(&exchange.seen) && page.starts_with(body), "{answer}");
    body.len() == page.len()
}
