//! Prints the multiplications and the median time of each step, as a Markdown table.

use std::time::{Duration, Instant};

use rollcall_signcryption::{Answer, Error, Evidence, Multiplications, Offer, Request, SecretKey, Share, Terms};

const ROUNDS: usize = if cfg!(debug_assertions) { 41 } else { 1001 };
const KEY_DOCUMENT: [u8; 400] = [0; 400];

#[derive(Default)]
struct Steps(Vec<(&'static str, Multiplications, Vec<Duration>)>);

impl Steps {
    fn measure<T>(&mut self, name: &'static str, step: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let started = Instant::now();
        let (outcome, multiplications) = Multiplications::during(step);
        let took = started.elapsed();
        match self.0.iter_mut().find(|(known, ..)| *known == name) {
            Some((.., times)) => times.push(took),
            None => self.0.push((name, multiplications, vec![took])),
        }
        outcome
    }
}

fn main() -> Result<(), Error> {
    let (a, b, mut steps) = (SecretKey::generate()?, SecretKey::generate()?, Steps::default());
    for _ in 0..ROUNDS {
        exchange(&a, &b, &mut steps)?;
    }
    let build = if cfg!(debug_assertions) { "debug" } else { "release" };
    println!(
        "| Step | Multiplications of P | Of other points | Median of {ROUNDS}, {build} build |\n|---|---|---|---|"
    );
    for (name, Multiplications { of_generator, of_other_points }, mut times) in steps.0 {
        times.sort_unstable();
        let median = times.get(ROUNDS / 2).copied().unwrap_or_default();
        println!("| {name} | {of_generator} | {of_other_points} | {} µs |", median.as_micros());
    }
    Ok(())
}

fn exchange(a: &SecretKey, b: &SecretKey, steps: &mut Steps) -> Result<(), Error> {
    let terms = Terms {
        issuer: "https://sso.a.example/".into(),
        subject: "staff:alice".into(),
        username: "alice".into(),
        email: "alice@a.example".into(),
        not_before_ms: 0,
        not_after_ms: 300_000,
        permissions: vec!["wiki".into()],
        audience: "https://sso.b.example/".into(),
        audience_key: *b.public(),
    };
    let request = steps.measure("User: request", Request::new)?;
    let offer = steps.measure("A: offer", || Offer::new(*a.public(), terms, request.commitment()))?;
    let (offered, stored) = (offer.commitment(), offer.into_secret_bytes());
    let share = steps.measure("User: share", || Ok(request.share(&offered)?.to_bytes()))?;
    let answer = || Ok(Offer::from_secret_bytes(&stored)?.answer(a, &Share::from_bytes(&share)?)?.to_bytes());
    let answer = steps.measure("A: answer", answer)?;
    let proxy =
        steps.measure("User: proxy key", || request.finish(&offered, Answer::from_bytes(&answer)?, a.public()))?;
    let (ticket, waiting) = steps.measure("User: ticket", || proxy.ticket([1; 16], 1, &KEY_DOCUMENT))?;
    let verified = steps.measure("B: open and verify", || ticket.open(b)?.evidence.verify(a.public()))?;
    let (receipt, _) = steps.measure("B: receipt", || verified.receipt(b, [[2; 16], ticket.id], 2))?;
    steps.measure("User: session key", || waiting.finish(&receipt))?;
    let evidence = verified.to_bytes();
    steps.measure("Arbiter", || Evidence::from_bytes(&evidence)?.verify(a.public())).map(drop)
}
