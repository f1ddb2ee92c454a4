use std::path::Path;

use crate::page::{self, Page};
use crate::{check_each, repository};

#[test]
fn each_link_leads_to_a_file_and_a_heading() {
    check_each(Page::links, |page, link| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target =
            if file.is_empty() { page.name.clone().into() } else { Path::new(&page.name).with_file_name(file) };
        if !repository(&target).exists() {
            return Some("no such file".into());
        }
        let is_there = anchor.is_empty() || Page::read(target.display().to_string()).anchors().contains(&anchor.into());
        (!is_there).then(|| "no such heading".into())
    });
}

#[test]
fn the_readme_leads_to_every_page() {
    let links = Page::read("README.md".into()).links();
    for page in page::all().iter().filter(|page| page.name != "README.md") {
        assert!(links.contains(&page.name), "add {} to the README's table", page.name);
    }
}
