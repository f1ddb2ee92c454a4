//! The messages and rules of the CAS protocol, with no I/O.
