//! What the login flow relies on in every method. A method joins by describing a user of it, as a [`Specimen`].

mod bench;
mod passkey;

use async_trait::async_trait;
use rollcall_factors::Factors;
use rollcall_factors::totp::{Authenticator, new_secret};
use rollcall_protocol::methods::{MethodKind, Proofs};
use rollcall_runtime::clock;

use self::bench::{ALICE, BOB, Bench, MARKUP, PASSWORD};
use super::{Judgement, Offer};

type Answer = Vec<(&'static str, String)>;

#[async_trait]
trait Specimen: Send {
    /// Whether it can begin a login.
    const IS_FIRST: bool;
    /// Whether an answer that was overheard is useless.
    const WORKS_ONCE: bool;

    /// Gives alice whatever she needs for it.
    async fn enrol(&mut self, bench: &Bench) -> MethodKind;

    /// A new answer of hers to the form that was offered.
    fn answer(&mut self, form: &str) -> Answer;
}

async fn check<S: Specimen>(mut specimen: S) {
    let mut bench = Bench::new();
    let kind = &specimen.enrol(&bench).await;
    let mut answer = async |bench: &Bench, user| match bench.offer(kind, user, None).await.unwrap() {
        Offer::Form(form) => specimen.answer(&form.html),
        _ => specimen.answer(""),
    };
    let alice = Some(ALICE);

    let writes = bench.writes();
    for user in [None, alice, Some(BOB)] {
        bench.offer(kind, user, None).await.unwrap();
    }
    assert_eq!(bench.writes(), writes, "an offer writes nothing");

    let (right, before) = (answer(&bench, alice).await, clock::now());
    for junk in ["", MARKUP, &"\u{202e}\0".repeat(5000)] {
        let wrong: Answer = right.iter().map(|(name, _)| (*name, junk.to_owned())).collect();
        assert_eq!(bench.proves(kind, alice, &wrong).await, None, "junk proves nothing");
        if let Offer::Form(form) = bench.offer(kind, alice, Some(&wrong)).await.unwrap() {
            assert!(!form.html.contains(MARKUP), "what was typed stays text");
        }
    }

    bench.set_store_down(true);
    assert!(bench.judge(kind, alice, &right).await.is_err(), "an outage is no refusal, and no proof");
    bench.set_store_down(false);

    assert_ne!(bench.proves(kind, Some(BOB), &right).await.as_deref(), Some(BOB), "her answer is not his");
    let Ok(Judgement::Proved(proved)) = bench.judge(kind, alice, &right).await else { panic!("she was refused") };
    assert_eq!(proved.user.subject, ALICE);
    let proofs: Vec<_> = Proofs::of(&proved.facts).0.into_iter().collect();
    assert!(matches!(&proofs[..], [(method, at)] if method == proved.method && *at >= before), "{proofs:?}");
    assert_eq!(bench.proves(kind, alice, &right).await.is_none(), S::WORKS_ONCE, "an answer is sent again");

    let first = answer(&bench, None).await;
    assert_eq!(bench.proves(kind, None, &first).await.as_deref(), S::IS_FIRST.then_some(ALICE));

    bench.disable_alice();
    let first = answer(&bench, None).await;
    assert_eq!(bench.proves(kind, None, &first).await, None, "a disabled user proves nothing");
}

struct Password;

#[async_trait]
impl Specimen for Password {
    const IS_FIRST: bool = true;
    const WORKS_ONCE: bool = false;

    async fn enrol(&mut self, _: &Bench) -> MethodKind {
        MethodKind::Password
    }

    fn answer(&mut self, _: &str) -> Answer {
        vec![("username", "alice".into()), ("password", PASSWORD.into())]
    }
}

/// Answers with recovery codes, since an app has only one code at a time.
struct Totp(Vec<String>);

#[async_trait]
impl Specimen for Totp {
    const IS_FIRST: bool = false;
    const WORKS_ONCE: bool = true;

    async fn enrol(&mut self, bench: &Bench) -> MethodKind {
        let mut app = Authenticator::new(new_secret(), clock::now());
        self.0 = app.renew_recovery_codes();
        bench.give_alice(&Factors { authenticator: Some(app), passkeys: Vec::new() }).await;
        MethodKind::Totp
    }

    fn answer(&mut self, _: &str) -> Answer {
        vec![("code", self.0.pop().unwrap())]
    }
}

#[tokio::test]
async fn a_password_conforms() {
    check(Password).await;
}

#[tokio::test]
async fn totp_conforms() {
    check(Totp(Vec::new())).await;
}
