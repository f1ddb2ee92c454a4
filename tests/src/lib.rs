//! End-to-end, browser and cluster tests, and their harness.

pub mod keys;
