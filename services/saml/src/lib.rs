//! The messages and rules of SAML 2.0, with no I/O.
