//! Floods, slow clients and monstrous input, sent to our own programs on loopback while they run under a memory cap.

mod crowds;
mod files;
mod flood;
mod oversized;
mod site;
mod slow;
