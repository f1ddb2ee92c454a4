//! Holds the README and the pages of docs/ to the product.

mod commands;
mod examples;
mod links;
mod names;
mod page;

use std::fs;
use std::path::{Path, PathBuf};

fn repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The text of each file beneath `folder` that has this extension.
fn texts(folder: &Path, extension: &str) -> Vec<String> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| match path.extension() {
            _ if path.is_dir() => texts(&path, extension),
            Some(found) if found == extension => vec![fs::read_to_string(&path).unwrap()],
            _ => Vec::new(),
        })
        .collect()
}

/// Asks `mistake` about all that `find` finds in the manual. Finding nothing fails too, since that would check nothing.
#[track_caller]
fn check_each(find: impl Fn(&page::Page) -> Vec<String>, mistake: impl Fn(&page::Page, &str) -> Option<String>) {
    let pages = page::all();
    let found: Vec<_> = pages.iter().flat_map(|page| find(page).into_iter().map(move |item| (page, item))).collect();
    assert!(!found.is_empty(), "the manual has nothing of this kind");
    let report =
        |(page, item): &(&page::Page, String)| Some(format!("{}: {item}: {}", page.name, mistake(page, item)?));
    let mistakes: Vec<_> = found.iter().filter_map(report).collect();
    assert!(mistakes.is_empty(), "\n{}\n", mistakes.join("\n"));
}
