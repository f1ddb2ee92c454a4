//! Encrypting an assertion to a service provider.

use bergshamra::core::algorithm::{AES256_CBC, AES256_GCM, RSA_OAEP, SHA1};
use bergshamra::crypto::{cipher, keytransport};
use rollcall_protocol::crypto::Key;
use rollcall_protocol::settings::{SamlCipher, SamlEncryption};

use crate::Error;
use crate::certificate::public_key;
use crate::element::base64;
use crate::signature::key_info;
use crate::uri::DSIG;

const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";

/// OAEP's mask uses SHA-1, the one choice that all providers can read. That does not rest on its resisting collisions.
pub(crate) fn encrypt_assertion(xml: &str, to: &SamlEncryption) -> Result<String, Error> {
    let method = match to.cipher {
        SamlCipher::Aes256Gcm => AES256_GCM,
        SamlCipher::Aes256Cbc => AES256_CBC,
    };
    let recipient = public_key(&to.certificate)?.software_key()?;
    let recipient = recipient.ok_or_else(|| Error::new("the app's certificate cannot be encrypted to"))?;
    let key = Key::random();
    let wrapped = cipher_data(&keytransport::from_uri(RSA_OAEP)?.encrypt(&recipient, key.expose())?);
    let content = cipher_data(&cipher::from_uri(method)?.encrypt(key.expose(), xml.as_bytes())?);
    Ok(format!(
        "<saml:EncryptedAssertion><xenc:EncryptedData xmlns:xenc=\"{XENC}\" Type=\"{XENC}Element\">\
         <xenc:EncryptionMethod Algorithm=\"{method}\"/><ds:KeyInfo xmlns:ds=\"{DSIG}\"><xenc:EncryptedKey>\
         <xenc:EncryptionMethod Algorithm=\"{RSA_OAEP}\"><ds:DigestMethod Algorithm=\"{SHA1}\"/></xenc:EncryptionMethod>\
         {}{wrapped}</xenc:EncryptedKey></ds:KeyInfo>{content}</xenc:EncryptedData></saml:EncryptedAssertion>",
        key_info(&to.certificate)
    ))
}

fn cipher_data(bytes: &[u8]) -> String {
    format!("<xenc:CipherData><xenc:CipherValue>{}</xenc:CipherValue></xenc:CipherData>", base64(bytes))
}
