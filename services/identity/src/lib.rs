//! Identity stores and password checking.
