//! The commands for apps whose login is Native.

mod account;
pub(crate) mod autotype;
pub(crate) mod exec;
pub(crate) mod password;

use std::fmt::Display;

use super::printable;
use crate::output;

/// A program that runs may have put the terminal in raw mode.
fn tell(words: impl Display) {
    let end = if std::io::IsTerminal::is_terminal(&std::io::stderr()) { "\r" } else { "" };
    output::warn(format_args!("rollcall: {}{end}", printable(&words)));
}

/// Text to look for in a program's output, or in a title.
fn words(text: &str) -> Result<String, &'static str> {
    let fits = (1..=200).contains(&text.len()) && !text.contains(char::is_control);
    fits.then(|| text.to_owned()).ok_or("write one line of 1 to 200 bytes")
}
