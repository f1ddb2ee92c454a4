//! English is the key, so rewording a text would silently lose its translation. These tests notice.

use std::collections::BTreeSet;
use std::path::Path;

use crate::Language;
use crate::language::Catalogue;

fn chinese() -> &'static Catalogue {
    Language::Chinese.catalogue().unwrap()
}

/// The Rust and the templates of all services, with each string on one line.
fn sources(path: &Path) -> String {
    if path.is_dir() {
        return path.read_dir().unwrap().map(|entry| sources(&entry.unwrap().path())).collect();
    }
    if !path.extension().is_some_and(|extension| extension == "rs" || extension == "html") {
        return String::new();
    }
    std::fs::read_to_string(path).unwrap().split("\\\n").map(str::trim_start).collect()
}

/// What stands between `open` and `close`, in any order.
fn enclosed(text: &str, open: char, close: char) -> BTreeSet<&str> {
    text.split(open).skip(1).filter_map(|rest| rest.split(close).next()).collect()
}

#[test]
fn the_catalogue_has_every_marked_text_and_no_other() {
    let sources = sources(Path::new(".."));
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let calls = sources.match_indices("!(").filter(|(at, _)| {
        sources[..*at].rsplit(|letter| !is_in_name(letter)).next().is_some_and(|name| ["t", "markup"].contains(&name))
    });
    let marked: BTreeSet<_> =
        calls.filter_map(|(at, _)| sources[at + 2..].trim_start().strip_prefix('"')?.split('"').next()).collect();
    assert!(marked.contains("Single sign-on by Rollcall"));
    let missing: Vec<_> = marked.iter().filter(|text| !chinese().contains_key(**text)).collect();
    assert!(missing.is_empty(), "add these to languages/zh.json: {missing:#?}");
    let stale: Vec<_> = chinese().keys().filter(|text| !sources.contains(&format!("\"{text}\""))).collect();
    assert!(stale.is_empty(), "no page says these any more; update languages/zh.json: {stale:#?}");
}

#[test]
fn translations_keep_their_values_and_tags() {
    for (english, translation) in chinese() {
        for (open, close) in [('{', '}'), ('<', '>')] {
            assert_eq!(enclosed(english, open, close), enclosed(translation, open, close), "{english}");
        }
    }
}
