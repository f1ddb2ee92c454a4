//! Encrypted backups of a realm's keys and durable entries.
