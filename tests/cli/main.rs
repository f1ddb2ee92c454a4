//! The `rollcall` program on a laptop.

mod backup;
mod check;
mod commands;
mod demo;
mod up;

use std::io::Write;
use std::process::{Command, Stdio};

use rollcall_tests::manual::example;
use rollcall_tests::program;

struct Outcome {
    code: i32,
    stdout: String,
    stderr: String,
}

fn rollcall(arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let mut command = Command::new(program("rollcall"));
    let mut child =
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // It may refuse before it has read everything.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// The example of docs/laptop.md, in which alice's password is [`rollcall_tests::PASSWORD`].
fn laptop_example() -> String {
    let hash = rollcall(&["admin", "hash-password"], format!("{}\r\n", rollcall_tests::PASSWORD)).stdout;
    example(include_str!("../../docs/laptop.md")).replace("HASH", hash.trim())
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
