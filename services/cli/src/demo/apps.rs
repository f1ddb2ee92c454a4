//! The demo's apps, each of which shows one thing.

use std::io;
use std::net::Ipv4Addr;

use rollcall_runtime::listen;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{API_VERSION, ledger};
use crate::sample_app::SampleApp;

/// Each is a colour and an SVG path.
const BOOK: (&str, &str) = ("#2563eb", "M22 15c-3-2-7-2-10-1v15c3-1 7-1 10 1 3-2 7-2 10-1V14c-3-1-7-1-10 1v15");
const PENCIL: (&str, &str) = ("#d97706", "m13 31 1-5 13-13 4 4-13 13zm11-15 4 4");
const BARS: (&str, &str) = ("#7c3aed", "M13 31h18M16 27v-5m6 5V13m6 14v-9");
const LOCK: (&str, &str) = ("#be185d", "M14 21h16v11H14zm3 0v-4a5 5 0 0 1 10 0v4m-5 4v3");
const PROMPT: (&str, &str) = ("#475569", "m13 16 6 6-6 6m10 1h8");

pub(super) struct Urls {
    pub wiki: String,
    pub notes: String,
    pub ledger: String,
    pub payroll: String,
    pub echo: String,
}

/// Returns their ProtectedApps.
pub(super) fn start(urls: &Urls, realm_url: &str, ledger_password: &str) -> io::Result<Vec<Value>> {
    let sample = |name: &str, others: &[(&str, &str)]| {
        let links = others
            .iter()
            .chain(&[("the portal", realm_url)])
            .map(|(to, url)| (format!("Open {to}"), (*url).to_owned()))
            .collect();
        spawn(|listener| SampleApp::new(name, links).serve(listener))
    };
    let wiki = json!({
        "url": urls.wiki,
        "filter": { "port": sample("Wiki", &[("Notes", &urls.notes)])? },
        "portal": { "icon": icon(BOOK), "description": "Has no login code at all", "summaryUrl": "/summary" },
    });
    let notes = json!({
        "url": urls.notes,
        "filter": { "port": sample("Notes", &[("Wiki", &urls.wiki)])? },
        "portal": { "icon": icon(PENCIL), "description": "Opens with no second login", "summaryUrl": "/summary" },
    });
    let ledger = json!({
        "url": urls.ledger,
        "filter": {
            "port": spawn(|listener| ledger::serve(ledger_password.to_owned(), listener))?,
            "login": { "mode": "Form", "path": ledger::LOGIN },
        },
        "portal": { "icon": icon(BARS), "description": "Has a login form of its own" },
    });
    let payroll = json!({
        "url": urls.payroll,
        "filter": { "port": sample("Payroll", &[])? },
        "access": { "groups": ["staff"], "require": { "methods": ["totp", "passkey"] } },
        "portal": { "icon": icon(LOCK), "description": "Needs a second factor" },
    });
    let echo = json!({
        "url": urls.echo,
        "filter": { "port": spawn(echo)?, "protocol": "TCP" },
        "portal": { "icon": icon(PROMPT), "description": "A TCP service behind a tunnel" },
    });
    Ok([("Wiki", wiki), ("Notes", notes), ("Ledger", ledger), ("Payroll", payroll), ("Echo", echo)]
        .map(manifest)
        .into())
}

/// Runs an app on a free port, and gives that.
fn spawn<Serving>(serve: impl FnOnce(TcpListener) -> Serving) -> io::Result<u16>
where
    Serving: Future<Output = io::Result<()>> + Send + 'static,
{
    let listener = listen::bind((Ipv4Addr::LOCALHOST, 0).into())?;
    let port = listener.local_addr()?.port();
    tokio::spawn(serve(listener));
    Ok(port)
}

async fn echo(listener: TcpListener) -> io::Result<()> {
    loop {
        let (mut from, mut to) = listener.accept().await?.0.into_split();
        tokio::spawn(async move { tokio::io::copy(&mut from, &mut to).await });
    }
}

fn manifest((name, own): (&str, Value)) -> Value {
    let common = json!({ "realmRef": { "name": "demo" }, "displayName": name, "access": { "groups": ["staff"] } });
    let spec: Value = [common, own].iter().filter_map(Value::as_object).flat_map(Clone::clone).collect();
    json!({ "apiVersion": API_VERSION, "kind": "ProtectedApp", "metadata": { "name": name.to_lowercase() }, "spec": spec })
}

fn icon((color, path): (&str, &str)) -> String {
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 44 44'><path d='M0 0h44v44H0z' fill='{color}'/>\
         <path d='{path}' fill='none' stroke='#fff' stroke-width='2' stroke-linecap='round' stroke-linejoin='round'/></svg>"
    )
}
