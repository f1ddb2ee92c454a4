//! Apps with a login of their own: the vault, and each way of logging users in.

mod autofill;
mod django;
mod forms;
mod headers;
mod site;
#[expect(dead_code, reason = "the client's suite uses the rest")]
#[path = "../client/support.rs"]
mod support;
mod vault;
