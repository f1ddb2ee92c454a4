//! Reading what an app says of itself. It is cut to size and stays text.

use serde::{Deserialize, Serialize};

const MAX_TITLE_CHARACTERS: usize = 60;
const MAX_LINES: usize = 5;
const MAX_LINE_CHARACTERS: usize = 120;

/// Any field may be missing or null, and others are ignored.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Summary {
    title: Option<String>,
    count: Option<u32>,
    lines: Option<Vec<String>>,
}

impl Summary {
    /// The error is for the log, so it quotes nothing of the user's data.
    pub(super) fn parse(json: &[u8]) -> Result<Self, String> {
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        let wanted = "the answer is not JSON with a text `title`, a whole `count` or a list of text `lines`";
        let parsed: Self = serde_json::from_slice(json)
            .map_err(|error| format!("{wanted}, at line {} column {}", error.line(), error.column()))?;
        if parsed == (Self { title: None, count: None, lines: None }) {
            return Err(wanted.into());
        }
        let lines = parsed.lines.iter().flatten().map(|line| one_line(line, MAX_LINE_CHARACTERS));
        Ok(Self {
            title: parsed.title.as_ref().map(|title| one_line(title, MAX_TITLE_CHARACTERS)),
            count: parsed.count,
            lines: Some(lines.filter(|line| !line.is_empty()).take(MAX_LINES).collect()),
        })
    }
}

fn one_line(text: &str, limit: usize) -> String {
    let words =
        text.split(|letter: char| letter.is_whitespace() || letter.is_control()).filter(|word| !word.is_empty());
    let line = words.collect::<Vec<_>>().join(" ");
    if line.chars().count() <= limit { line } else { line.chars().take(limit - 1).chain(['…']).collect() }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn fields_are_optional_but_must_have_their_type() {
        let parsed = Summary::parse("\u{feff}{\"count\": 0, \"title\": null, \"more\": {}}".as_bytes());
        assert_eq!(parsed, Ok(Summary { title: None, count: Some(0), lines: Some(Vec::new()) }));
        for json in ["", "<html>", "{}", r#"{"error": "secret"}"#, r#"{"count": "secret"}"#, r#"{"count": -1}"#] {
            assert!(!Summary::parse(json.as_bytes()).unwrap_err().contains("secret"), "{json}");
        }
    }

    proptest! {
        #[test]
        fn any_summary_is_cut_to_size(title in "(?s).{0,99}", lines in prop::collection::vec("(?s).{0,200}", 0..9)) {
            let parsed = Summary::parse(json!({"title": title, "lines": lines}).to_string().as_bytes()).unwrap();
            let fits = |text: &String, limit| text.chars().count() <= limit && !text.contains(char::is_control);
            let lines = parsed.lines.unwrap();
            prop_assert!(fits(&parsed.title.unwrap(), MAX_TITLE_CHARACTERS));
            prop_assert!(lines.len() <= MAX_LINES && lines.iter().all(|line| fits(line, MAX_LINE_CHARACTERS)));
        }
    }
}
