//! Rollcall's authentication server.
