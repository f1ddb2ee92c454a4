//! A login that is away at a provider. It is kept in the browser alone, in cookies of its own, so that several tabs
//! can each have one and a stranger can make the realm store nothing.

use std::time::Duration;

use http::HeaderValue;
use http::header::SET_COOKIE;
use rollcall_protocol::crypto;
use rollcall_protocol::stored::UpstreamAttempt;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use crate::server::Failure;
use crate::web::{Page, Visit};

const PURPOSE: &str = "upstream attempt";
const COOKIE: &str = "upstream_";
const LIFETIME: Duration = Duration::from_secs(900);
/// A browser drops a cookie of over 4096 bytes, and the address to come back to can be longer.
const PART_BYTES: usize = 3800;
const MAX_PARTS: usize = 4;
/// Past this, a new attempt pushes out the others, since proxies refuse long headers.
const MAX_HELD_BYTES: usize = 5000;

pub(super) fn begin(store: &str, back: &str, anew: bool) -> UpstreamAttempt {
    let [state, nonce] = [(); 2].map(|()| crypto::base64(&crypto::random::<16>()));
    let (verifier, began_ms) = (crypto::base64(&crypto::random::<32>()), clock::now().0);
    UpstreamAttempt { store: store.to_owned(), state, nonce, verifier, began_ms, back: back.to_owned(), anew }
}

pub(super) fn keep(visit: &Visit, page: &mut Page, attempt: &UpstreamAttempt) -> Result<(), Failure> {
    let (jar, sealed) = (&visit.realm.cookies, visit.realm.keys().seal_message(PURPOSE, attempt));
    if sealed.len() > PART_BYTES * MAX_PARTS {
        return Err(Failure::Denied("This address is too long. Log in from the app's front page.".into()));
    }
    let held = || jar.all(&visit.headers).filter(|(name, _)| name.starts_with(COOKIE));
    if held().map(|(name, value)| name.len() + value.len()).sum::<usize>() + sealed.len() > MAX_HELD_BYTES {
        for (name, _) in held() {
            page.headers_mut().append(SET_COOKIE, jar.clear(name));
        }
    }
    for (name, part) in names(&attempt.state).zip(sealed.as_bytes().chunks(PART_BYTES)) {
        page.headers_mut().append(SET_COOKIE, jar.set(&name, &String::from_utf8_lossy(part), Some(LIFETIME)));
    }
    Ok(())
}

/// Only the browser that began it has it.
pub(super) fn find(visit: &Visit, state: &str) -> Option<UpstreamAttempt> {
    let sealed: String = names(state).map_while(|name| visit.realm.cookies.get(&visit.headers, &name)).collect();
    let attempt: UpstreamAttempt = visit.realm.keys().open_message(PURPOSE, &sealed)?;
    let is_current = Timestamp(attempt.began_ms) + LIFETIME > clock::now();
    (is_current && crypto::same(attempt.state.as_bytes(), state.as_bytes())).then_some(attempt)
}

/// The `Set-Cookie` values that end it.
pub(super) fn clearing(visit: &Visit, attempt: &UpstreamAttempt) -> Vec<HeaderValue> {
    let jar = &visit.realm.cookies;
    names(&attempt.state).filter(|name| jar.get(&visit.headers, name).is_some()).map(|name| jar.clear(&name)).collect()
}

fn names(state: &str) -> impl Iterator<Item = String> {
    let tag = crypto::hex(&crypto::prefix::<6>(&crypto::sha256(state.as_bytes())));
    (0..MAX_PARTS).map(move |part| format!("{COOKIE}{tag}_{part}"))
}
