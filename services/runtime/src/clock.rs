//! The two clocks.

use std::sync::LazyLock;
use std::time::{Instant, SystemTime};

use rollcall_protocol::time::{Timestamp, millis};

/// The time of day, for values that are stored or shared between servers.
pub fn now() -> Timestamp {
    Timestamp(SystemTime::UNIX_EPOCH.elapsed().map_or(0, millis))
}

/// A clock that setting the time of day does not move. Its readings mean nothing to another process.
pub fn steady() -> Timestamp {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    // Far from zero, so that a time years before the start can be expressed, such as the login behind a token.
    Timestamp(1 << 40) + START.elapsed()
}
