//! Reading PINs and small files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rollcall_client::Error;
use rollcall_protocol::crypto::SecretText;

use super::{invalid, printable};

const MAX_FILE_BYTES: u64 = 1 << 20;

pub(super) fn read_file(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 > MAX_FILE_BYTES => {
            Err(invalid(format!("{} is over the limit of 1 MiB", path.display())))
        }
        Ok(_) => Ok(bytes),
        Err(error) => Err(invalid(format!("cannot read {}: {error}", path.display()))),
    }
}

pub(super) fn read_text(path: &Path) -> Result<String, Error> {
    rollcall_text::decode(&read_file(path)?)
        .map_err(|mistake| invalid(format!("{}: {}", path.display(), mistake.message)))
}

/// The first line of `file`, or else what is typed at the terminal.
pub(super) fn pin(file: Option<&Path>, prompt: &str) -> Result<SecretText, Error> {
    let Some(file) = file else {
        let typed = rpassword::prompt_password(format!("{}: ", printable(&prompt.trim_end_matches([':', ' ']))));
        return typed
            .map(Into::into)
            .map_err(|_| invalid("there is no terminal to ask for the PIN or password; use --pin-file"));
    };
    Ok(SecretText::from(read_text(file)?).expose().lines().next().unwrap_or_default().to_owned().into())
}
