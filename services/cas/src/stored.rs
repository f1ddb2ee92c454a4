//! What servers keep for CAS. Fields are only ever added.

/// An entry of the store.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Sealed {
    /// An [`Issued`] or a [`Grant`].
    #[prost(string, tag = "1")]
    pub content: String,
    #[prost(uint64, tag = "2")]
    pub expires_ms: u64,
    /// Of the settings whose key sealed it.
    #[prost(uint64, tag = "3")]
    pub generation: u64,
}

/// What a service ticket or a proxy ticket stands for.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Issued {
    #[prost(bytes, tag = "1")]
    pub sign_on: Vec<u8>,
    #[prost(string, tag = "2")]
    pub app: String,
    #[prost(bytes, tag = "3")]
    pub pass: Vec<u8>,
    /// The [digest](crate::Service::digest) of its service.
    #[prost(bytes, tag = "4")]
    pub service: Vec<u8>,
    #[prost(bool, tag = "5")]
    pub is_new_login: bool,
    /// The most recent first.
    #[prost(message, repeated, tag = "6")]
    pub proxies: Vec<Proxy>,
}

/// What a proxy-granting ticket stands for.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Grant {
    #[prost(bytes, tag = "1")]
    pub sign_on: Vec<u8>,
    /// Its holder first.
    #[prost(message, repeated, tag = "2")]
    pub proxies: Vec<Proxy>,
}

/// An app that acts for the user.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Proxy {
    #[prost(string, tag = "1")]
    pub app: String,
    #[prost(bytes, tag = "2")]
    pub pass: Vec<u8>,
    /// As the app spelt it, since back ends compare it as text.
    #[prost(string, tag = "3")]
    pub callback: String,
}

impl Proxy {
    /// No app can be called this, since an app's id has a slash.
    const PORTAL: &str = "portal";

    /// The realm's own portal. It holds no pass, and is never given a proxy-granting ticket.
    pub fn portal(realm: &url::Url) -> Self {
        Self { app: Self::PORTAL.to_owned(), pass: Vec::new(), callback: realm.to_string() }
    }

    pub fn is_portal(&self) -> bool {
        self.app == Self::PORTAL
    }
}

impl Issued {
    pub fn is_for_summary(&self) -> bool {
        matches!(self.proxies.as_slice(), [only] if only.is_portal())
    }
}

/// How an app knows the session that a logout notice ends. One of the two is set.
#[derive(Clone, PartialEq, prost::Message)]
pub struct SessionName {
    #[prost(string, tag = "1")]
    pub ticket: String,
    #[prost(string, tag = "2")]
    pub registered_id: String,
}
