//! Every reason for which a CAS request fails, with the specification's code for it.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("The parameter {0} is missing; add it.")]
    Missing(&'static str),
    #[error("The parameter {0} is given twice with different values; URL-encode each value, and send it once.")]
    Repeated(&'static str),
    #[error("{0}")]
    Malformed(&'static str),
    #[error("The service must be an http or https URL of at most 4096 bytes, with no user name in it.")]
    MalformedService,
    #[error(
        "No app of this realm takes CAS logins at that address. Its owner should add spec.cas to its ProtectedApp, and \
         check that spec.url has the scheme, host and port of the service."
    )]
    UnknownService,
    #[error("The ticket is unknown, has expired or was presented before. Get a new one.")]
    UnknownTicket,
    #[error("The user's sign-on has ended, or no longer gives access to the app. Send the user to log in.")]
    Ended,
    #[error("The ticket was issued for another service. Name the same URL at login and at validation.")]
    WrongService,
    #[error("The ticket came from single sign-on, but renew asks for a new login. Set renew at login too.")]
    NotRenewed,
    #[error("This is a proxy ticket. Validate it at proxyValidate.")]
    ProxyTicket,
    #[error("This app accepts only proxy tickets, as its spec.cas.proxyOnly is set. Reach it through its front end.")]
    ProxyOnly,
    #[error("No app accepts {0} as a proxy. Add it to the back end's spec.cas.allowedProxies, or leave out pgtUrl.")]
    NoProxy(String),
    #[error("A chain may have at most {} proxies. Leave out pgtUrl.", crate::rules::MAX_PROXIES)]
    LongChain,
    #[error(
        "The pgtUrl must be an https URL of at most 512 bytes that the app's spec.cas.proxyCallbacks lists or, with \
         none listed, one beneath its spec.url."
    )]
    ForeignCallback,
    #[error("The call to the pgtUrl failed: {0}. It must answer 200, with a certificate that the realm trusts.")]
    CallbackFailed(String),
    #[error("{proxy} may not call {target} as the user. Add it to that app's spec.cas.allowedProxies.")]
    ProxyNotListed { proxy: String, target: String },
    #[error("{0}")]
    Denied(String),
    #[error("This user has been given too many tickets. Try again in a minute.")]
    TooMany,
    #[error("The realm cannot answer just now. Try again.")]
    Unavailable,
}

impl Refusal {
    pub fn code(&self) -> &'static str {
        match self {
            Self::Missing(_) | Self::Repeated(_) | Self::Malformed(_) => "INVALID_REQUEST",
            Self::MalformedService | Self::WrongService => "INVALID_SERVICE",
            Self::UnknownTicket | Self::Ended | Self::NotRenewed => "INVALID_TICKET",
            Self::ProxyTicket | Self::ProxyOnly => "INVALID_TICKET_SPEC",
            Self::NoProxy(_) | Self::LongChain => "UNAUTHORIZED_SERVICE_PROXY",
            Self::ForeignCallback | Self::CallbackFailed(_) => "INVALID_PROXY_CALLBACK",
            Self::UnknownService | Self::ProxyNotListed { .. } | Self::Denied(_) => "UNAUTHORIZED_SERVICE",
            Self::TooMany | Self::Unavailable => "INTERNAL_ERROR",
        }
    }
}
