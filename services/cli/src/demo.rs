//! `rollcall demo`.

use std::net::Ipv4Addr;

use rollcall_protocol::crypto;
use rollcall_runtime::listen;
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::manifests::{Finding, Source};
use crate::output;
use crate::sample_app::SampleApp;
use crate::up::{Layout, Plan, Ports, Runner, State};

const USERNAME: &str = "alice";
const API_VERSION: &str = "rollcall.dev/v1alpha1";

/// Try Rollcall: run a realm and two sample apps on this machine
///
/// Prints their addresses and a generated password. Nothing is written to disk.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The realm's port; the apps take the next two. One that is in use is replaced by a free one
    #[arg(long, default_value_t = 8400, value_parser = clap::value_parser!(u16).range(1..=65533))]
    port: u16,
}

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let mut ports = Ports::default();
    let mut url = |host: &str, offset: u16| {
        ports.reserve_free(args.port + offset).map(|port| format!("http://{host}.localhost:{port}/"))
    };
    let (realm_url, wiki_url, notes_url) = (url("sso", 0)?, url("wiki", 1)?, url("notes", 2)?);
    let password = generate_password();

    let mut items = Vec::from(realm(&realm_url, &password));
    items.push(start_app(("Wiki", &wiki_url), ("Notes", &notes_url))?);
    items.push(start_app(("Notes", &notes_url), ("Wiki", &wiki_url))?);
    let manifest = json!({ "apiVersion": "v1", "kind": "List", "items": items }).to_string();
    let plan = Plan::new(&[Source { name: "demo".into(), bytes: manifest.into() }], &Layout::default());
    let plan = plan.map_err(Finding::report)?;

    let runner = Runner::new(State::in_memory("default/demo".parse()?)?, ports)?;
    runner
        .supervise(async move |runner| {
            runner.apply(plan).await?;
            output::say(format_args!(
                "Rollcall is running on this machine.\n\n  \
                 Wiki:      {wiki_url}\n  Notes:     {notes_url}\n  Realm:     {realm_url}\n\n  \
                 Username:  {USERNAME}\n  Password:  {password}\n\n\
                 Open Wiki and log in. Notes then opens with no second login, and logging out of either closes both.\n\
                 Ready. Press Ctrl-C to stop."
            ));
            std::future::pending().await
        })
        .await
}

fn realm(url: &str, password: &str) -> [Value; 2] {
    let users = json!({ "users": [{
        "username": USERNAME,
        "passwordHash": rollcall_identity::hash_password(password).expose(),
        "name": "Alice Example",
        "email": "alice@example.com",
        "groups": ["staff"],
    }]});
    let spec = json!({
        "url": url,
        "displayName": "Rollcall demo",
        "identityStores": [{ "name": "staff", "file": { "secretRef": { "name": "staff", "key": "users.json" } } }],
        "admins": { "users": [USERNAME] },
    });
    let data = json!({ "users.json": users.to_string() });
    [
        json!({ "apiVersion": API_VERSION, "kind": "SsoRealm", "metadata": { "name": "demo" }, "spec": spec }),
        json!({ "apiVersion": "v1", "kind": "Secret", "metadata": { "name": "staff" }, "stringData": data }),
    ]
}

/// Returns the app's ProtectedApp.
fn start_app((name, url): (&str, &str), (other, other_url): (&str, &str)) -> Result<Value, Failure> {
    let listener = listen::bind((Ipv4Addr::LOCALHOST, 0).into())?;
    let spec = json!({
        "realmRef": { "name": "demo" },
        "url": url,
        "displayName": name,
        "access": { "groups": ["staff"] },
        "filter": { "port": listener.local_addr()?.port() },
    });
    let links = vec![(format!("Open {other}"), other_url.to_owned())];
    tokio::spawn(SampleApp { name: name.to_owned(), links }.serve(listener));
    Ok(
        json!({ "apiVersion": API_VERSION, "kind": "ProtectedApp", "metadata": { "name": name.to_lowercase() }, "spec": spec }),
    )
}

/// Eighty bits, in characters that are hard to misread.
fn generate_password() -> String {
    const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    let letter = |byte: u8| ALPHABET.get(usize::from(byte % 32)).copied().map(char::from);
    [(); 4].map(|()| crypto::random::<4>().into_iter().filter_map(letter).collect::<String>()).join("-")
}
