//! The age format, with its native keys.

use std::io::Write;
use std::str::FromStr;
use std::sync::Arc;

use age::{DecryptError, Decryptor, Encryptor, IdentityFile};
use zeroize::Zeroizing;

use crate::{Error, read_bounded};

/// A public key that a backup is encrypted to.
#[derive(Clone)]
pub struct Recipient {
    text: String,
    key: Arc<dyn age::Recipient + Send + Sync>,
}

/// The private keys of an identity file.
pub struct Identities(Vec<Box<dyn age::Identity + Send + Sync>>);

impl Recipient {
    pub fn as_str(&self) -> &str {
        &self.text
    }
}

impl FromStr for Recipient {
    type Err = Error;

    #[expect(deprecated, reason = "classic keys are the only ones that age before 1.3 makes")]
    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let key: Arc<dyn age::Recipient + Send + Sync> = match text.parse::<age::x25519::Recipient>() {
            Ok(classic) => Arc::new(classic),
            Err(_) => Arc::new(text.parse::<age::pq::Recipient>().map_err(|_| Error::NotARecipient)?),
        };
        Ok(Self { text: text.to_owned(), key })
    }
}

impl Identities {
    pub fn parse(file: &[u8]) -> Result<Self, Error> {
        // PowerShell saves what age-keygen prints as UTF-16, and pasting adds spaces.
        let text = Zeroizing::new(rollcall_text::decode(file).map_err(|_| Error::NotAnIdentity)?);
        let lines = Zeroizing::new(Vec::from_iter(text.lines().map(str::trim)).join("\n"));
        let keys = IdentityFile::from_buffer(lines.as_bytes()).ok().and_then(|file| file.into_identities().ok());
        keys.filter(|keys| !keys.is_empty()).map(Self).ok_or(Error::NotAnIdentity)
    }
}

pub(crate) fn encrypt(plain: &[u8], recipients: &[Recipient]) -> Result<Vec<u8>, Error> {
    let keys = recipients.iter().map(|recipient| recipient.key.as_ref() as &dyn age::Recipient);
    let encryptor = Encryptor::with_recipients(keys).map_err(|_| Error::MixedRecipients)?;
    let write = || {
        let mut writer = encryptor.wrap_output(Vec::new())?;
        writer.write_all(plain)?;
        writer.finish()
    };
    // What could not be read back is no backup.
    write().ok().filter(|file| file.len() as u64 <= crate::MAX_BYTES).ok_or(Error::TooMuchData)
}

/// Gives nothing unless the whole file is intact.
pub(crate) fn decrypt(file: &[u8], identities: &Identities) -> Result<Zeroizing<Vec<u8>>, Error> {
    let keys = identities.0.iter().map(|identity| identity.as_ref() as &dyn age::Identity);
    match Decryptor::new_buffered(file).and_then(|decryptor| decryptor.decrypt(keys)) {
        Ok(reader) => read_bounded(reader).map(Zeroizing::new).map_err(|_| Error::Damaged),
        Err(DecryptError::NoMatchingKeys) => Err(Error::WrongKey),
        Err(_) => Err(Error::Damaged),
    }
}
