//! The code that a user carries from a headless host to a browser. The server derives it, and so stores nothing.

use crate::crypto;

/// No vowels, so no words, and nothing that reads as a digit (RFC 8628 §6.1).
const ALPHABET: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
const BODY_LETTERS: usize = 10;
const CHECK_LETTERS: usize = 2;

/// Such as `WDJB-MJHT-QRST`. The last two letters catch a slip of the hand. The id is random, and sealed in the handle.
pub fn derive(handle_id: &[u8]) -> String {
    complete(&letters(crypto::digest(&[b"device code", handle_id]), BODY_LETTERS))
}

/// Reads a code in any letter case and with any punctuation.
pub fn parse(typed: &str) -> Option<String> {
    let plain = |text: &str| text.chars().filter(|letter| letter.is_alphanumeric()).collect::<String>().to_uppercase();
    let typed = plain(typed);
    let body = typed.get(..BODY_LETTERS).filter(|body| body.bytes().all(|letter| ALPHABET.contains(&letter)))?;
    Some(complete(body)).filter(|code| plain(code) == typed)
}

fn complete(body: &str) -> String {
    let all: Vec<char> = body.chars().chain(letters(crypto::sha256(body.as_bytes()), CHECK_LETTERS).chars()).collect();
    all.chunks(4).map(String::from_iter).collect::<Vec<_>>().join("-")
}

fn letters(digest: [u8; 32], count: usize) -> String {
    let digits = std::iter::successors(Some(u128::from_be_bytes(crypto::prefix(&digest))), |rest| Some(rest / 20));
    digits.take(count).filter_map(|rest| ALPHABET.get((rest % 20) as usize)).map(|&letter| char::from(letter)).collect()
}
