//! What must hold of each parser, for any input. The targets in `fuzz/` only call these.
//!
//! Each module has `check`, which panics if a property is broken and returns whether the parser took the input, and
//! `examples`, which the parser takes and the fuzzer starts from.

use std::sync::LazyLock;

use rollcall_text::Mistake;
use tokio::runtime::{Builder, Runtime};

pub mod across;
pub mod answers;
pub mod app_pages;
pub mod cas;
pub mod cedar;
pub mod headers;
pub mod imports;
pub mod oidc;
pub mod paths;
pub mod proxy_protocol;
pub mod saml;
pub mod tokens;
pub mod users;
pub mod xml;
pub mod yaml;

/// Puts a target's examples in the folder that libFuzzer is about to read, which is its first plain argument.
pub fn seed_corpus(examples: &[Vec<u8>]) {
    let argument = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    if let Some(corpus) = argument.map(std::path::PathBuf::from).filter(|path| path.is_dir()) {
        for (number, example) in examples.iter().enumerate() {
            std::fs::write(corpus.join(format!("example-{number}")), example).unwrap();
        }
    }
}

fn owned<T: AsRef<[u8]>>(examples: impl IntoIterator<Item = T>) -> Vec<Vec<u8>> {
    examples.into_iter().map(|example| example.as_ref().to_vec()).collect()
}

fn block_on<F: Future>(future: F) -> F::Output {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());
    RUNTIME.block_on(future)
}

/// A refusal says something, and points at no line beyond the file.
fn check_mistakes(mistakes: &[Mistake], file: &[u8]) {
    let lines = file.split(|byte| b"\r\n".contains(byte)).count();
    assert!((1..=20).contains(&mistakes.len()));
    for mistake in mistakes {
        assert!(!mistake.message.is_empty() && mistake.line as usize <= lines + 1, "{mistake}");
    }
}
