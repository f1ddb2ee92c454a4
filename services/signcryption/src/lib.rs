//! Convertible proxy signcryption, with no I/O.
