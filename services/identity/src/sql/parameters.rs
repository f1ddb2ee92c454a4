//! Finding the parameters of a query.

/// How often `$1`, or else `?`, stands outside quotes and comments.
pub fn sql_parameters(sql: &str, is_numbered: bool) -> usize {
    const SKIPPED: [(&str, &str); 5] = [("'", "'"), ("\"", "\""), ("`", "`"), ("--", "\n"), ("/*", "*/")];
    let mark = if is_numbered { "$1" } else { "?" };
    let (mut rest, mut count) = (sql, 0);
    while let Some(first) = rest.chars().next() {
        count += usize::from(rest.starts_with(mark));
        rest = match SKIPPED.iter().find_map(|(start, end)| Some((rest.strip_prefix(start)?, end))) {
            Some((inside, end)) => inside.split_once(end).map_or("", |(_, after)| after),
            None => rest.strip_prefix(first).unwrap_or_default(),
        };
    }
    count
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn only_marks_outside_quotes_and_comments_count(inside in "[a-zé ?$1]{0,12}", marks in 0..4usize) {
            let hidden = format!("'{inside}''{inside}' \"{inside}\" /*{inside}*/ -- {inside}\n");
            let sql = format!("{hidden}{}{hidden}", "a = ? OR b = $1 ".repeat(marks));
            prop_assert_eq!((sql_parameters(&sql, false), sql_parameters(&sql, true)), (marks, marks));
        }
    }
}
