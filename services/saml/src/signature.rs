//! Making and checking signatures, within the narrow profile of XML Signature that SAML Core 5.4 sets.

use bergshamra::core::algorithm::{
    ECDSA_SHA256, ECDSA_SHA384, ECDSA_SHA512, ENVELOPED_SIGNATURE, EXC_C14N, EXC_C14N_WITH_COMMENTS, RSA_SHA256,
    RSA_SHA384, RSA_SHA512, SHA256, SHA384, SHA512,
};
use bergshamra::keys::loader::load_pem_auto;
use bergshamra::{DsigContext, Key, KeysManager, VerifyResult, crypto};
use rollcall_xml::Escaped;

use crate::certificate::{first_body, public_key};
use crate::element::Element;
use crate::uri::DSIG;
use crate::{Error, quoted};

pub(crate) const METHOD: &str = RSA_SHA256;
const METHODS: [&str; 6] = [RSA_SHA256, RSA_SHA384, RSA_SHA512, ECDSA_SHA256, ECDSA_SHA384, ECDSA_SHA512];
const DIGESTS: [&str; 3] = [SHA256, SHA384, SHA512];
const TRANSFORMS: [&str; 3] = [ENVELOPED_SIGNATURE, EXC_C14N, EXC_C14N_WITH_COMMENTS];
const MAX_TRANSFORMS: usize = 2;

/// The identity provider: its entity id, and the key that it signs with.
pub struct Signer {
    entity_id: String,
    key: Key,
    certificate: String,
}

/// A message or an assertion, in the parts that its issuer and its signature go between.
pub(crate) struct Draft {
    pub name: &'static str,
    pub id: String,
    /// Beside ID and Version, each with a space before it.
    pub attributes: String,
    pub content: String,
}

impl Signer {
    pub fn new(entity_id: String, certificate_pem: &str, key_pem: &str) -> Result<Self, Error> {
        Ok(Self { entity_id, key: load_pem_auto(key_pem.as_bytes(), None)?, certificate: first_body(certificate_pem) })
    }

    pub fn entity_id(&self) -> &str {
        &self.entity_id
    }

    pub(crate) fn unsigned(&self, draft: &Draft) -> String {
        self.write(draft, "")
    }

    pub(crate) fn signed(&self, draft: &Draft) -> Result<String, Error> {
        self.signed_with(draft, &key_info(&self.certificate))
    }

    pub(crate) fn signed_with(&self, draft: &Draft, key_info: &str) -> Result<String, Error> {
        let template = format!(
            "<ds:Signature xmlns:ds=\"{DSIG}\"><ds:SignedInfo>\
             <ds:CanonicalizationMethod Algorithm=\"{EXC_C14N}\"/><ds:SignatureMethod Algorithm=\"{METHOD}\"/>\
             <ds:Reference URI=\"#{}\"><ds:Transforms>\
             <ds:Transform Algorithm=\"{ENVELOPED_SIGNATURE}\"/><ds:Transform Algorithm=\"{EXC_C14N}\"/>\
             </ds:Transforms><ds:DigestMethod Algorithm=\"{SHA256}\"/><ds:DigestValue></ds:DigestValue></ds:Reference>\
             </ds:SignedInfo><ds:SignatureValue></ds:SignatureValue>{key_info}</ds:Signature>",
            draft.id,
        );
        Ok(bergshamra::sign(&context([self.key.clone()]), &self.write(draft, &template))?)
    }

    /// For the Redirect binding, which signs its query.
    pub(crate) fn sign_bytes(&self, bytes: &[u8]) -> Result<Vec<u8>, Error> {
        let key = self.key.to_signing_key()?.ok_or_else(|| Error::new("the realm's SAML key cannot sign"))?;
        Ok(crypto::sign::from_uri(METHOD)?.sign(&key, bytes)?)
    }

    fn write(&self, Draft { name, id, attributes, content }: &Draft, signature: &str) -> String {
        let (assertion, issuer) = (crate::uri::ASSERTION, Escaped(&self.entity_id));
        let protocol = name.starts_with("samlp:").then(|| format!(" xmlns:samlp=\"{}\"", crate::uri::PROTOCOL));
        format!(
            "<{name}{} xmlns:saml=\"{assertion}\" ID=\"{id}\" Version=\"2.0\"{attributes}>\
             <saml:Issuer>{issuer}</saml:Issuer>{signature}{content}</{name}>",
            protocol.unwrap_or_default()
        )
    }
}

/// 160 random bits, as SAML Core 1.3.4 recommends.
pub(crate) fn new_id() -> String {
    use rollcall_protocol::crypto::{hex, random};
    format!("_{}", hex(&random::<20>()))
}

pub(crate) fn key_info(certificate: &str) -> String {
    format!(
        "<ds:KeyInfo><ds:X509Data><ds:X509Certificate>{certificate}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>"
    )
}

pub(crate) fn verify_bytes(certificates: &[String], method: &str, bytes: &[u8], signature: &[u8]) -> Result<(), Error> {
    allow(&METHODS, method)?;
    let algorithm = crypto::sign::from_uri(method)?;
    let keys = certificates.iter().filter_map(|certificate| public_key(certificate).ok()?.to_signing_key().ok()?);
    keys.into_iter()
        .any(|key| algorithm.verify(&key, bytes, signature).unwrap_or(false))
        .then_some(())
        .ok_or_else(invalid)
}

/// Whether the document holds a signature, anywhere.
pub(crate) fn is_present(message: Element<'_>) -> bool {
    !signatures(message).is_empty()
}

/// Passes only if the document's one signature is a child of `message` and covers exactly that.
pub(crate) fn verify_enveloped(certificates: &[String], message: Element<'_>, id: &str) -> Result<(), Error> {
    let misplaced = || Error::new("the signature does not cover the whole message; sign the message itself, by its ID");
    let own = message.optional(DSIG, "Signature")?.filter(|_| signatures(message).len() == 1).ok_or_else(misplaced)?;
    let info = own.one(DSIG, "SignedInfo")?;
    let reference = info.one(DSIG, "Reference")?;
    // The library would follow any other reference, into a file if need be.
    if as_the_library_reads(reference, "URI").strip_prefix('#') != Some(id) {
        return Err(misplaced());
    }
    let transforms = reference.optional(DSIG, "Transforms")?.map(Element::children).unwrap_or_default();
    if transforms.len() > MAX_TRANSFORMS {
        return Err(Error::new("the signature has too many transforms; use enveloped-signature and exclusive C14N"));
    }
    let algorithm = |element| as_the_library_reads(element, "Algorithm");
    allow(&METHODS, algorithm(info.one(DSIG, "SignatureMethod")?))?;
    allow(&DIGESTS, algorithm(reference.one(DSIG, "DigestMethod")?))?;
    for step in transforms.into_iter().chain([info.one(DSIG, "CanonicalizationMethod")?]) {
        allow(&TRANSFORMS, algorithm(step))?;
    }
    let context = context(certificates.iter().filter_map(|certificate| public_key(certificate).ok()));
    let source = Some(message.document.input_text());
    match bergshamra::dsig::verify::verify_document_with_source(&context, message.document, source) {
        Ok(VerifyResult::Valid { references, .. })
            if references.iter().any(|it| it.digest_verified && it.resolved_node == Some(message.node)) =>
        {
            Ok(())
        }
        _ => Err(invalid()),
    }
}

fn signatures(message: Element<'_>) -> Vec<Element<'_>> {
    Element::root(message.document).descendants().into_iter().filter(|it| it.is(DSIG, "Signature")).collect()
}

/// It takes the first attribute of that name, in whatever namespace.
fn as_the_library_reads<'a>(element: Element<'a>, name: &str) -> &'a str {
    element.document.get_attribute(element.node, name).unwrap_or_default()
}

fn allow(allowed: &[&str], algorithm: &str) -> Result<(), Error> {
    allowed.contains(&algorithm).then_some(()).ok_or_else(|| {
        let fix = "have the app sign with RSA-SHA256, a SHA-256 digest and exclusive canonicalization";
        Error::new(format!("the signature uses {}, which is not accepted; {fix}", quoted(algorithm)))
    })
}

fn context(keys: impl IntoIterator<Item = Key>) -> DsigContext {
    let mut manager = KeysManager::new();
    manager.add_keys(keys);
    DsigContext::new(manager).with_trusted_keys_only(true)
}

fn invalid() -> Error {
    Error::new("the signature is not valid for the app's certificate; register the certificate that the app signs with")
}
