//! The SAML identity provider, against mod_auth_mellon, python3-saml, xmlsec1 and Chromium.

mod apache;
mod keys;
mod login;
mod logout;
mod provider;
mod signatures;
