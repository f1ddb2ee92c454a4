//! Rollcall's client, admin commands and one-process mode.
