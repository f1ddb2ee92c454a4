//! Apps with a login of their own: the vault, and each way of logging users in.

mod autofill;
mod django;
mod forms;
mod headers;
mod site;
mod vault;
