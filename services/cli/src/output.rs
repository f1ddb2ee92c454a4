//! Writing for a person or a script. Unlike `println!`, nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{Write, stderr, stdout};

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Text,
    Json,
}

pub(crate) fn say(line: impl Display) {
    let _ = writeln!(stdout(), "{line}");
}

pub(crate) fn warn(line: impl Display) {
    let _ = writeln!(stderr(), "{line}");
}

/// Such as "1 app" or "2 apps".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
