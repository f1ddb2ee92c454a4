//! Decides who may reach which path of an app.
