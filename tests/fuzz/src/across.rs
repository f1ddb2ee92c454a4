//! What travels between realms: a binary message has one encoding, and a ticket reads as it is written.

use rollcall_delegation::assertion::{read_receipt, read_ticket, write_receipt, write_ticket};
use rollcall_delegation::{KeyDocument, Record};
use rollcall_signcryption::{Answer, Evidence, Point, Receipt, Share, Signature, Ticket};

pub fn examples() -> Vec<Vec<u8>> {
    let (id, url, point) = ([1; 16], "https://b/".to_owned(), Point::from_bytes(&vector("V1")).unwrap());
    let ticket = Ticket { id, audience: url.clone(), time_ms: 1, v1: point, v3: vec![2; 3] };
    let signature = Signature::from_bytes(&vector("receipt_signature")).unwrap();
    let receipt = Receipt { id, in_response_to: id, issuer: url, time_ms: 1, v4: point, signature };
    let texts = [write_ticket(&ticket), write_receipt(&receipt)].map(String::into_bytes);
    ["share", "answer", "evidence"].map(vector).into_iter().chain(texts).collect()
}

pub fn check(input: &[u8]) -> bool {
    let written_again = [
        Share::from_bytes(input).map(|share| share.to_bytes()),
        Answer::from_bytes(input).map(|answer| answer.to_bytes()),
        Evidence::from_bytes(input).map(|evidence| evidence.to_bytes()),
    ];
    assert!(written_again.iter().flatten().all(|bytes| bytes == input));

    let text = String::from_utf8_lossy(input);
    let ticket = read_ticket(&text).inspect(|it| assert_eq!(read_ticket(&write_ticket(it)).as_ref(), Ok(it)));
    let receipt = read_receipt(&text).inspect(|it| assert_eq!(read_receipt(&write_receipt(it)).as_ref(), Ok(it)));
    let _ = KeyDocument::from_json(input);
    assert!(Record::from_json(&text).and_then(|record| record.verify(&[])).is_err());
    written_again.iter().any(Result::is_ok) || ticket.is_ok() || receipt.is_ok()
}

fn vector(name: &str) -> Vec<u8> {
    let mut lines = include_str!("../../../services/signcryption/vectors.txt").lines();
    let hex = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix('=')).unwrap();
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}
