//! The store trait, its conformance suite and the embedded store.
