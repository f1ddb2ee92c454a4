//! Reads the text files that people write.
