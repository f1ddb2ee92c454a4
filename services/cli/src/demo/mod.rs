//! `rollcall demo`.

mod apps;
mod ledger;

use rollcall_protocol::crypto;
use serde_json::{Value, json};

use self::apps::Urls;
use crate::failure::Failure;
use crate::manifests::{Finding, Source};
use crate::output;
use crate::up::{Layout, Plan, Ports, Runner, State};

const USERNAME: &str = "alice";
const API_VERSION: &str = "rollcall.dev/v1alpha1";

/// Try Rollcall: run a realm and some sample apps on this machine
///
/// Prints their addresses and a generated password. Nothing is written to disk.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The realm's port; Wiki and Notes take the next two. One that is in use is replaced by a free one
    #[arg(long, default_value_t = 8400, value_parser = clap::value_parser!(u16).range(1..=65533))]
    port: u16,
}

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let mut ports = Ports::default();
    // Once the realm has asked for its own port, asking for that again gives a free one.
    let mut url = |origin: &str, offset: u16| {
        ports.reserve_free(args.port + offset).map(|port| format!("{origin}.localhost:{port}/"))
    };
    let realm_url = url("http://sso", 0)?;
    let urls = Urls {
        wiki: url("http://wiki", 1)?,
        notes: url("http://notes", 2)?,
        ledger: url("http://ledger", 0)?,
        payroll: url("http://payroll", 0)?,
        echo: url("tcp://echo", 0)?,
    };
    let (password, ledger_password) = (generate_password(), generate_password());

    let items = [Vec::from(realm(&realm_url, &password)), apps::start(&urls, &realm_url, &ledger_password)?].concat();
    let manifest = json!({ "apiVersion": "v1", "kind": "List", "items": items }).to_string();
    let plan = Plan::new(&[Source { name: "demo".into(), bytes: manifest.into() }], &Layout::default());
    let plan = plan.map_err(Finding::report)?;

    let runner = Runner::new(State::in_memory("default/demo".parse()?)?, ports)?;
    runner
        .supervise(async move |runner| {
            runner.apply(plan).await?;
            let (Urls { wiki, notes, ledger, .. }, account) = (&urls, ledger::ACCOUNT);
            output::say(format_args!(
                "Rollcall is running on this machine. Open the realm and log in.\n\n  \
                 Realm:     {realm_url}\n  Username:  {USERNAME}\n  Password:  {password}\n\n\
                 Its portal leads to these and more. None asks for that login again, and one logout closes them all.\n\n  \
                 Wiki:      {wiki}\n  Notes:     {notes}\n  Console:   {realm_url}admin\n  Ledger:    {ledger}\n\n\
                 Ledger has a login form of its own. Give the realm this account once, and it fills that in from then on.\n\n  \
                 Account:       {account}\n  Its password:  {ledger_password}\n\n\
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

/// Eighty bits, in characters that are hard to misread.
fn generate_password() -> String {
    const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    let letter = |byte: u8| ALPHABET.get(usize::from(byte % 32)).copied().map(char::from);
    [(); 4].map(|()| crypto::random::<4>().into_iter().filter_map(letter).collect::<String>()).join("-")
}
