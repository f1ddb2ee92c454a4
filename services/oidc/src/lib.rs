//! The messages and rules of OpenID Connect, with no I/O.
