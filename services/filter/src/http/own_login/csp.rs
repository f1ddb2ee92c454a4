//! Letting one script, and its calls to one address, past a page's Content-Security-Policy. Nothing else gains by it.

/// What a `<meta>` may say to no effect, and a header may not.
const NOT_IN_META: [&str; 3] = ["frame-ancestors", "report-uri", "sandbox"];

/// `script` is a hash source, and `calls` a URL. `header` may hold several policies.
pub(super) fn allow(header: &str, script: &str, calls: &str) -> String {
    let amend = |policy: &str| {
        let mut directives: Vec<Vec<&str>> = directives(policy).collect();
        add(&mut directives, &["script-src-elem", "script-src"], script, allows_inline);
        add(&mut directives, &["connect-src"], calls, |_| false);
        directives.iter().map(|words| words.join(" ")).collect::<Vec<_>>().join("; ")
    };
    header.split(',').map(amend).collect::<Vec<_>>().join(", ")
}

/// The same policy as a header.
pub(super) fn from_meta(policy: &str) -> String {
    let kept = directives(policy).filter(|words| !NOT_IN_META.iter().any(|name| is_called(words, name)));
    kept.map(|words| words.join(" ")).collect::<Vec<_>>().join("; ")
}

/// The page with its `<meta>` policies renamed, so that they no longer count.
pub(super) fn without_meta(page: &[u8]) -> Vec<u8> {
    const NAME: &[u8] = b"content-security-policy";
    const ATTRIBUTE: &[u8] = b"http-equiv";
    let mut changed = Vec::with_capacity(page.len());
    for (at, &byte) in page.iter().enumerate() {
        let (before, rest) = page.split_at(at);
        if rest.get(..NAME.len()).is_some_and(|start| start.eq_ignore_ascii_case(NAME)) {
            let before = before.iter().rev().skip_while(|byte| b"\"'= \t\r\n".contains(byte));
            if before.take(ATTRIBUTE.len()).map(u8::to_ascii_lowercase).eq(ATTRIBUTE.iter().rev().copied()) {
                changed.extend_from_slice(b"moved-");
            }
        }
        changed.push(byte);
    }
    changed
}

fn directives(policy: &str) -> impl Iterator<Item = Vec<&str>> {
    policy.split(';').map(|it| it.split_ascii_whitespace().collect::<Vec<_>>()).filter(|words| !words.is_empty())
}

fn is_called(words: &[&str], name: &str) -> bool {
    words.first().is_some_and(|first| first.eq_ignore_ascii_case(name))
}

/// Adds `source` to each of `names`. If the last of them falls back on `default-src`, it becomes a copy of that first.
fn add<'a>(directives: &mut Vec<Vec<&'a str>>, names: &[&'a str], source: &'a str, is_open: fn(&[&str]) -> bool) {
    let find = |name: &str| directives.iter().find(|words| is_called(words, name));
    if let Some(&widest) = names.last().filter(|name| find(name).is_none())
        && let Some(default) = find("default-src")
    {
        directives.push([widest].into_iter().chain(default.iter().skip(1).copied()).collect());
    }
    for words in directives.iter_mut().filter(|words| names.iter().any(|name| is_called(words, name))) {
        if !is_open(words) {
            words.retain(|word| !word.eq_ignore_ascii_case("'none'"));
            words.push(source);
        }
    }
}

/// A hash switches `'unsafe-inline'` off, which would break the page's own scripts.
fn allows_inline(words: &[&str]) -> bool {
    let has = |start: &str| words.iter().any(|word| word.to_ascii_lowercase().starts_with(start));
    has("'unsafe-inline'") && !["'nonce-", "'sha", "'strict-dynamic'"].into_iter().any(has)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_policy_gains_only_what_the_script_needs() {
        for (policy, amended) in [
            ("img-src *", "img-src *"),
            ("default-src 'none'", "default-src 'none'; script-src HASH; connect-src URL"),
            ("Script-Src 'self' 'unsafe-inline'", "Script-Src 'self' 'unsafe-inline'"),
            ("script-src 'nonce-a' 'unsafe-inline'", "script-src 'nonce-a' 'unsafe-inline' HASH"),
            (
                "script-src-elem a;connect-src b, script-src c",
                "script-src-elem a HASH; connect-src b URL, script-src c HASH",
            ),
        ] {
            assert_eq!(allow(policy, "HASH", "URL"), amended);
        }
    }

    #[test]
    fn a_meta_policy_moves_without_gaining_force() {
        assert_eq!(from_meta("sandbox; script-src\n'self'; frame-ancestors 'none'"), "script-src 'self'");
        let page = without_meta(b"<meta HTTP-EQUIV = 'Content-Security-Policy'><p>content-security-policy");
        assert_eq!(page, b"<meta HTTP-EQUIV = 'moved-Content-Security-Policy'><p>content-security-policy");
    }

    proptest! {
        #[test]
        fn other_directives_stay_as_they_were(policy in "((default|script|img|connect)-src( ('self'|'none'|a\\.test))*;){0,5}") {
            let amended = allow(&policy, "HASH", "URL");
            let others = |policy| {
                directives(policy).filter(|it| !is_called(it, "script-src") && !is_called(it, "connect-src")).collect::<Vec<_>>()
            };
            prop_assert_eq!(others(&amended), others(&policy));
        }
    }
}
