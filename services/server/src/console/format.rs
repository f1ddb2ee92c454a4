//! Numbers, times and lists, for people. No I/O.

use std::borrow::Borrow;

use askama::filters::Safe;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::audit;

use crate::web::account::when;

/// How far it is from now. The exact time shows on hover.
pub(super) fn moment(ms: impl Borrow<u64>) -> Safe<String> {
    let at = Timestamp(*ms.borrow());
    Safe(format!(
        r#"<time datetime="{}" title="{}">{}</time>"#,
        audit::time(at),
        when(at.0),
        distance(at, clock::now())
    ))
}

fn distance(at: Timestamp, now: Timestamp) -> String {
    // Each with its length in seconds, and the fewest that are worth saying.
    const UNITS: [(&str, u64, u64); 4] =
        [("year", 365 * 86_400, 2), ("day", 86_400, 2), ("hour", 3600, 2), ("minute", 60, 1)];
    let seconds = at.0.abs_diff(now.0) / 1000;
    let fitting = UNITS.into_iter().find(|(_, length, fewest)| seconds >= length * fewest);
    let Some((unit, length, _)) = fitting else { return "just now".into() };
    let span = count((seconds + length / 2) / length, unit);
    if at < now { format!("{span} ago") } else { format!("in {span}") }
}

/// Such as "1 app" or "12,000 apps".
pub(super) fn count(how_many: impl Borrow<u64>, noun: &str) -> String {
    format!("{} {noun}{}", number(how_many.borrow()), if *how_many.borrow() == 1 { "" } else { "s" })
}

pub(super) fn number(value: impl Borrow<u64>) -> String {
    match *value.borrow() {
        small @ ..1000 => small.to_string(),
        large => format!("{},{:03}", number(large / 1000), large % 1000),
    }
}

/// The API's messages are written to follow `rollcall: `.
pub(super) fn sentence(message: &str) -> String {
    let mut letters = message.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    // A full stop must not be copied along with a command.
    let stop = (!message.ends_with('.') && !message.contains(" --")).then_some('.');
    first.chain(letters).chain(stop).collect()
}

/// One on each line, since a name can hold a comma.
pub(super) fn lines(text: &str) -> Vec<String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned).collect()
}

pub(super) fn app_name(id: &str) -> &str {
    id.rsplit('/').next().unwrap_or(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_times_read_as_people_say_them() {
        assert_eq!([0, 999, 1000, 100_007, 1_000_000].map(number), ["0", "999", "1,000", "100,007", "1,000,000"]);
        let now = Timestamp(1 << 40);
        let ago = |seconds: u64| distance(Timestamp(now.0 - seconds * 1000), now);
        assert_eq!([59, 60, 7200, 259_000].map(ago), ["just now", "1 minute ago", "2 hours ago", "3 days ago"]);
        assert_eq!(distance(Timestamp(now.0 + 3649 * 86_400_000), now), "in 10 years");
    }
}
