//! Reads the text files that people write, in the encodings that their editors choose.
//!
//! A mistake names its line and field. It never quotes a value, since any value may be a secret.

mod decode;
mod mistake;
mod node;
mod reader;
mod yaml;

pub use decode::{decode, tidy};
pub use mistake::{Mistake, closest};
pub use node::Node;
pub use reader::Scalars;
pub use yaml::documents;

#[cfg(test)]
mod tests;
