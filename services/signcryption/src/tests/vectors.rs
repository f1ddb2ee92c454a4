//! `vectors.txt` holds whole exchanges from fixed seeds. `tests/across/equations.py` computes them a second time.

use std::fmt::Write;

use super::*;

/// Tests run in their crate's folder.
const FILE: &str = "vectors.txt";
const SECRETS: [&str; 8] = ["x_A", "x_B", "x_u", "j0", "j1", "a", "b", "e"];

fn exchange(first_seed: u8, adjust: fn(&mut Terms), attachment: &[u8]) -> String {
    let mut lines = String::new();
    let mut note = |name: &str, bytes: &[u8]| {
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        writeln!(lines, "{name}={hex}").unwrap();
    };
    let mut seeds = first_seed..;
    let [x_a, x_b, x_u, j0, j1, a, b, e] = SECRETS.map(|name| {
        let seed = seeds.next().unwrap();
        note(&format!("in.seed.{name}"), &[seed; 32]);
        key(seed)
    });
    let mut terms = terms(&x_b);
    adjust(&mut terms);
    let encoded = terms.to_bytes();
    let names = ["issuer", "subject", "username", "email", "t1", "t2", "permissions", "audience"];
    names.iter().zip(wire::list(&encoded).unwrap()).for_each(|(name, value)| note(&format!("in.{name}"), value));
    note("in.t", &TIME.to_be_bytes());
    note("in.ticket_id", &ID);
    note("in.attachment", attachment);
    note("in.receipt_time", &(TIME + 7).to_be_bytes());
    note("in.receipt_id", &RECEIPT_ID);

    let request = Request { x_u, j1 };
    let offer = Offer { j0, issuer_key: *x_a.public(), terms, user_commitment: request.commitment() };
    let (offered, share) = (offer.commitment(), request.share(&offer.commitment()).unwrap());
    let answer = offer.answer(&x_a, &share).unwrap();
    note("y_A", x_a.public().as_bytes());
    note("user_commitment", &request.commitment());
    note("issuer_commitment", &offered);
    note("share", &share.to_bytes());
    note("answer", &answer.to_bytes());
    let proxy = request.finish(&offered, answer, x_a.public()).unwrap();
    note("x_m", proxy.x_m.as_bytes());
    note("y_m", proxy.certificate.proxy_point(x_a.public()).unwrap().as_bytes());

    let (ticket, waiting) = proxy.ticket_with(a, b, ID, TIME, attachment).unwrap();
    let verified = ticket.open(&x_b).unwrap().evidence.verify(x_a.public()).unwrap();
    let (receipt, _) = verified.receipt_with(e, &x_b, [RECEIPT_ID, ID], TIME + 7).unwrap();
    note("V1", ticket.v1.as_bytes());
    note("V3", &ticket.v3);
    note("evidence", &verified.to_bytes());
    note("V4", receipt.v4.as_bytes());
    note("receipt_signature", &receipt.signature.to_bytes());
    note("k", waiting.finish(&receipt).unwrap().as_slice());
    lines
}

#[test]
fn the_committed_vectors_are_what_this_crate_computes() {
    let computed = [
        exchange(0x10, |_| {}, b"a key document"),
        exchange(0x20, |terms| (terms.email, terms.permissions) = Default::default(), &[]),
        exchange(0xf0, |terms| (terms.username, terms.not_after_ms) = ("Zoë 山田".into(), u64::MAX), &[0xff; 200]),
    ];
    let computed = computed.join("\n");
    if std::env::var_os("ROLLCALL_WRITE_VECTORS").is_some() {
        std::fs::write(FILE, &computed).unwrap();
    }
    assert_eq!(std::fs::read_to_string(FILE).unwrap(), computed, "tickets and evidence of other releases would fail");
}
