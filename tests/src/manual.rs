//! Examples from the manual, so that what it shows is what is tested.

/// The page's YAML examples.
pub fn examples(page: &str) -> impl Iterator<Item = &str> {
    page.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap())
}

/// The first of them.
pub fn example(page: &str) -> &str {
    examples(page).next().unwrap()
}
