//! Reads the text files that people write, in the encodings that their editors choose.
//!
//! A mistake names its line and field. It never quotes a value, since any value may be a secret.

mod code_page;
mod decode;
mod mistake;
mod node;
mod reader;
pub mod table;
mod yaml;

pub use code_page::{CodePage, decode_export};
pub use decode::{decode, tidy};
pub use mistake::{Mistake, closest};
pub use node::Node;
pub use reader::Scalars;
pub use yaml::documents;

#[cfg(test)]
mod tests;
