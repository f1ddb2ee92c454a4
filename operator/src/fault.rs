//! Why something is not as it should be, in the form of a condition.

const RETRY: &str = "Retry";

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// In CamelCase. docs/troubleshooting.md lists them.
    pub reason: String,
    pub message: String,
}

impl Fault {
    pub fn new(reason: &str, message: impl Into<String>) -> Self {
        Self { reason: reason.to_owned(), message: message.into() }
    }

    /// A lost race or a failed connection, which says nothing about the resource and so never reaches its status.
    pub fn transient(message: impl Into<String>) -> Self {
        Self::new(RETRY, message)
    }

    pub fn is_transient(&self) -> bool {
        self.reason == RETRY
    }
}

impl From<rollcall_pki::Error> for Fault {
    fn from(error: rollcall_pki::Error) -> Self {
        Self::new("KeysUnusable", error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    fn sources(path: &Path) -> String {
        match std::fs::read_dir(path) {
            Ok(folder) => folder.map(|entry| sources(&entry.unwrap().path())).collect(),
            Err(_) => std::fs::read_to_string(path).unwrap(),
        }
    }

    #[test]
    fn the_troubleshooting_page_explains_every_reason_that_is_written_out() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let (code, page) = (sources(&root.join("src")), sources(&root.join("../docs/troubleshooting.md")));
        let literals =
            code.split("Fault::new(").filter_map(|call| call.trim_start().strip_prefix('"')?.split('"').next());
        let reasons = Vec::from_iter(literals.filter(|reason| reason.chars().all(char::is_alphabetic)));
        assert!(reasons.contains(&"RotationStalled"));
        let unexplained = Vec::from_iter(reasons.iter().filter(|reason| !page.contains(&format!("`{reason}`"))));
        assert!(unexplained.is_empty(), "add {unexplained:?} to docs/troubleshooting.md");
    }
}
