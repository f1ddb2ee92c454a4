//! One logout that reaches every kind of app, and how its notices travel.

mod access;
mod browser;
mod notices;
mod policy;
mod service;
