//! One logout that reaches every kind of app, and how its notices travel.

mod notices;
mod service;
