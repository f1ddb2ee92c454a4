//! A remark about a place in a file.

use std::fmt;
use std::sync::Arc;

use rollcall_crds::compile::Problem;
use rollcall_text::{Mistake, Node};
use serde::Serialize;

use crate::failure::Failure;
use crate::output;

const MAX_SHOWN: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Finding {
    file: String,
    /// Zero for the whole file.
    line: u32,
    field: String,
    message: String,
}

/// A resource as it stands in its file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(super) file: Arc<str>,
    pub(super) node: Node,
}

impl Place {
    pub(crate) fn finding(&self, field: &str, message: impl Into<String>) -> Finding {
        Finding::new(&self.file, Mistake::on_line(self.node.line_of(field), message).under(field))
    }

    /// Points into a `|` block where it can, and otherwise at the field, with the line within its text.
    pub(crate) fn locate(&self, Problem { field, line, message, .. }: Problem) -> Finding {
        match field.split('.').try_fold(&self.node, Node::get).filter(|_| line > 0) {
            Some(text) if text.is_block() => Finding { line: text.line() + line - 1, ..self.finding(&field, message) },
            Some(_) if line > 1 => self.finding(&field, format!("line {line} of the text: {message}")),
            _ => self.finding(&field, message),
        }
    }
}

impl Finding {
    pub(super) fn new(file: &str, Mistake { line, field, message }: Mistake) -> Self {
        Self { file: file.to_owned(), line, field, message }
    }

    pub(crate) fn about(file: &str, message: impl Into<String>) -> Self {
        Self::new(file, Mistake::new(message))
    }

    /// For somebody who has never seen `file`, and so has no use for its lines.
    pub(crate) fn seen_from(&self, file: &str) -> String {
        if self.file == file { format!("{}: {}", self.field, self.message) } else { self.to_string() }
    }

    /// Prints the problems, and sums them up.
    pub(crate) fn report(problems: Vec<Self>) -> Failure {
        problems.iter().take(MAX_SHOWN).for_each(output::warn);
        Self::total(&problems)
    }

    pub(crate) fn total(problems: &[Self]) -> Failure {
        Failure::invalid(format!("found {}", output::count(problems.len(), "problem")))
    }
}

/// `file:line:` first, which editors turn into a link.
impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = if self.line > 0 { format!(":{}", self.line) } else { String::new() };
        let field = if self.field.is_empty() { String::new() } else { format!(" {}:", self.field) };
        write!(out, "{}{line}:{field} {}", self.file, self.message)
    }
}
