//! Filling in `{name}`.

/// Replaces each `{name}` that `values` lists, and `{{name}}` with `{name}`. Other braces stay, as do those that a
/// value brings. Fails with the first name that is used and has no value.
pub(crate) fn fill<'a>(template: &str, values: &[(&'a str, Option<&str>)]) -> Result<String, &'a str> {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('{') {
        filled.push_str(before);
        let (is_escaped, inner, close) =
            after.strip_prefix('{').map_or((false, after, "}"), |inner| (true, inner, "}}"));
        let known = values
            .iter()
            .find_map(|&(name, value)| Some((name, value, inner.strip_prefix(name)?.strip_prefix(close)?)));
        match known {
            Some((name, ..)) if is_escaped => filled.extend(["{", name, "}"]),
            Some((name, value, _)) => filled.push_str(value.ok_or(name)?),
            None => filled.push('{'),
        }
        rest = known.map_or(after, |(_, _, tail)| tail);
    }
    filled.push_str(rest);
    Ok(filled)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_known_names_are_filled() {
        let values = [("port", Some("5")), ("password", None)];
        assert_eq!(
            fill("{\"a\":{port}} {{port}} {{password}} {x} {", &values).unwrap(),
            "{\"a\":5} {port} {password} {x} {"
        );
        assert_eq!(fill("-p{password}", &values), Err("password"));
    }

    proptest! {
        #[test]
        fn a_value_is_never_read_as_a_template(around in "[^{}]{0,8}", value in "(\\{[ab]\\}|[{}é]){0,6}") {
            let filled = fill(&format!("{around}{{a}}{around}"), &[("a", Some(value.as_str())), ("b", None)]);
            prop_assert_eq!(filled, Ok(format!("{around}{value}{around}")));
        }

        #[test]
        fn text_without_a_name_stays(text in "[{}xé ]{0,20}") {
            prop_assert_eq!(fill(&text, &[("a", None)]), Ok(text.clone()));
        }
    }
}
