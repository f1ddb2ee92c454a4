//! The SsoRealm and ProtectedApp resources, and their validation.
