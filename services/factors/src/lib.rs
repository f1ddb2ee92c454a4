//! One-time codes, recovery codes and passkeys, with no I/O.
