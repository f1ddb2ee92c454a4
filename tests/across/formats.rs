//! The formats, as software that shares no code with Rollcall reads them.

use std::path::PathBuf;
use std::process::Command;

use rollcall_tests::client::{Run, finish};
use tempfile::TempDir;

/// Debian's copies. The first two come first, so that the SAML schema's own imports of them need no network.
const SCHEMAS: [(&str, &str); 3] = [
    ("http://www.w3.org/2000/09/xmldsig#", "/usr/share/xml/xmltooling/xmldsig-core-schema.xsd"),
    ("http://www.w3.org/2001/04/xmlenc#", "/usr/share/xml/xmltooling/xenc-schema.xsd"),
    ("urn:oasis:names:tc:SAML:2.0:assertion", "/usr/share/xml/opensaml/saml-schema-assertion-2.0.xsd"),
];

fn beside(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub async fn python(script: &str, arguments: &[&str]) -> Run {
    let mut command = Command::new("/usr/bin/python3");
    command.arg("-B").arg(beside("across").join(script)).args(arguments);
    finish(command).await
}

/// Against the SAML schema with our extension.
pub async fn validate(assertion: &str) -> Run {
    let (folder, ours) = (TempDir::new().unwrap(), beside("../docs/proxy-signcryption.xsd"));
    let imports = SCHEMAS.into_iter().chain([("urn:rollcall:proxy-signcryption:1", ours.to_str().unwrap())]);
    let imports: String =
        imports.map(|(name, file)| format!("<import namespace='{name}' schemaLocation='{file}'/>")).collect();
    let schema = format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{imports}</schema>");
    std::fs::write(folder.path().join("all.xsd"), schema).unwrap();
    std::fs::write(folder.path().join("assertion.xml"), assertion).unwrap();
    let mut command = Command::new("xmllint");
    command.current_dir(folder.path()).args(["--nonet", "--noout", "--schema", "all.xsd", "assertion.xml"]);
    finish(command).await
}

#[tokio::test]
async fn a_second_implementation_computes_the_committed_vectors() {
    let vectors = beside("../services/signcryption/vectors.txt");
    assert_eq!(python("equations.py", &[vectors.to_str().unwrap()]).await.ok(), "3 vectors agree\n");

    let wrong = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&wrong, std::fs::read_to_string(vectors).unwrap().replace("\nx_m=", "\nx_m=00")).unwrap();
    python("equations.py", &[wrong.path().to_str().unwrap()]).await.fails(1, "vector 1 differs in x_m");
}
