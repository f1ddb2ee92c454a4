//! Reading XML from strangers, and writing text into it.
