//! xmlsec1, as the judge of XML signatures and encryption.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

/// What it printed, if it succeeded. `key` is in the file `key.pem`.
pub fn run(arguments: &str, key: &str, xml: &str) -> Option<String> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("key.pem"), key).unwrap();
    fs::write(folder.path().join("message.xml"), xml).unwrap();
    let mut command = Command::new("xmlsec1");
    let output = command.args(arguments.split(' ')).arg("message.xml").current_dir(&folder).output();
    let output = output.expect("cannot run xmlsec1; `make test-e2e` installs it");
    output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
}

/// Whether the element of that name has a good signature of its own, by the key of that certificate and no other.
pub fn verifies(certificate: &str, element: &str, xml: &str) -> bool {
    let signature = format!("//*[local-name()='{element}']/*[local-name()='Signature']");
    let key = "--enabled-key-data key-name --pubkey-cert-pem key.pem";
    run(&format!("--verify {key} --id-attr:ID {element} --node-xpath {signature}"), certificate, xml).is_some()
}
