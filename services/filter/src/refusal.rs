//! Every reason for which a request is turned away or a stream is cut, in the words that the user sees.

use std::time::Duration;

use http::StatusCode;
use rollcall_tunnel::websocket::OUT_OF_SYNC;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("You are not logged in, or your sign-on has ended. This request was not passed on to the app.")]
    NotSignedOn,
    #[error("This needs a stronger or a more recent login. This request was not passed on to the app.")]
    StepUp,
    #[error("Your account may not use this page. Ask the app's owner for access, or log out and use another account.")]
    Forbidden,
    #[error(
        "Apps can read this address in several ways, as it holds a dot segment, a semicolon, an encoded separator or \
         the like. So it is open only to users who may use every page of this app."
    )]
    AmbiguousPath,
    #[error("The password or token is wrong, has expired or was revoked. This request was not passed on to the app.")]
    BadCredential,
    #[error("This token does not work in this app. Make one that does with `rollcall token create --app`.")]
    OutOfScope,
    #[error(
        "This needs a second factor or a more recent login than the credential carries. Log in with that, and then make \
         a token with `rollcall token create`."
    )]
    WeakCredential,
    #[error("There were too many wrong passwords or tokens. Try again in {} s.", .0.as_secs() + 1)]
    Throttled(Duration),
    #[error("Another site made this request. To allow that, list the site in the app's filter.allowedOrigins.")]
    CrossOrigin,
    #[error("This app takes only calls from its front ends, with a CAS proxy ticket in the parameter `ticket`.")]
    ProxyTicketRequired,
    #[error("The proxy ticket is spent, has expired, or is for another address. Get a new one for this very URL.")]
    BadProxyTicket,
    #[error("A tunnel serves only localhost and the app's own host name. Use one of those in the address.")]
    ForeignHost,
    #[error("This app's filter has lost contact with the realm, and admits nobody until that is restored.")]
    OutOfSync,
    #[error("The realm has no usable settings for this app. Its owner should check the ProtectedApp.")]
    NoSuchApp,
    #[error("The realm's servers did not answer in time. Try again in a moment.")]
    RealmUnreachable,
    #[error(
        "Your identity token is larger than this app takes. Its owner should release fewer attributes, or raise \
         filter.headers.maxAssertionBytes."
    )]
    AssertionTooLarge,
    #[error("The app is not answering. Try again in a moment.")]
    AppDown,
    #[error("The app sent nothing for longer than its filter.idleTimeout.")]
    Idle,
    #[error(
        "Your browser keeps coming back from the login without this app's cookie. Allow cookies for this site. If they \
         are allowed, the app's owner should check that its url is the address in use, and that no proxy drops cookies."
    )]
    LoginLoop,
    #[error("This login is no longer valid. Start again from the app.")]
    StaleLogin,
    #[error("This address is too long to carry through a login. Log in first, then open it again.")]
    TargetTooLong,
    #[error("This app does not speak HTTP. Reach it with `rollcall connect`.")]
    NotHttp,
    #[error("Paths under /.rollcall/ belong to the single sign-on, and this one does not exist.")]
    NotFound,
    #[error("This address does not take that method.")]
    WrongMethod,
    #[error("{0}")]
    Malformed(&'static str),
    #[error("{0}")]
    OwnLogin(crate::http::own_login::Trouble),
}

impl Refusal {
    /// The status, the code that programs can rely on, and the page's title.
    pub(crate) fn heading(self) -> (StatusCode, &'static str, &'static str) {
        match self {
            Self::NotSignedOn => (StatusCode::UNAUTHORIZED, "login-required", "Log in to continue"),
            Self::StepUp => (StatusCode::UNAUTHORIZED, "step-up-required", "Confirm that it is you"),
            Self::Forbidden => (StatusCode::FORBIDDEN, "forbidden", "No access"),
            Self::AmbiguousPath => (StatusCode::FORBIDDEN, "ambiguous-path", "Unclear address"),
            Self::BadCredential => (StatusCode::UNAUTHORIZED, "bad-credential", "Wrong password or token"),
            Self::OutOfScope => (StatusCode::FORBIDDEN, "out-of-scope", "A token for another app"),
            Self::WeakCredential => (StatusCode::FORBIDDEN, "factor-required", "That is not enough"),
            Self::Throttled(_) => (StatusCode::TOO_MANY_REQUESTS, "throttled", "Too many failures"),
            Self::CrossOrigin => (StatusCode::FORBIDDEN, "cross-origin", "Request from another site"),
            Self::ProxyTicketRequired => (StatusCode::FORBIDDEN, "proxy-ticket-required", "No direct access"),
            Self::BadProxyTicket => (StatusCode::UNAUTHORIZED, "bad-proxy-ticket", "Ticket refused"),
            Self::ForeignHost => (StatusCode::FORBIDDEN, "foreign-host", "Wrong host name"),
            Self::OutOfSync => (StatusCode::SERVICE_UNAVAILABLE, OUT_OF_SYNC, "Closed for now"),
            Self::NoSuchApp => (StatusCode::SERVICE_UNAVAILABLE, "no-such-app", "This app is closed"),
            Self::RealmUnreachable => (StatusCode::SERVICE_UNAVAILABLE, "realm-unreachable", "Try again"),
            Self::AssertionTooLarge => {
                (StatusCode::INTERNAL_SERVER_ERROR, "assertion-too-large", "Too much to tell the app")
            }
            Self::AppDown => (StatusCode::BAD_GATEWAY, "app-down", "The app is down"),
            Self::Idle => (StatusCode::GATEWAY_TIMEOUT, "app-silent", "The app took too long"),
            Self::LoginLoop => (StatusCode::BAD_REQUEST, "login-loop", "The login does not stick"),
            Self::StaleLogin => (StatusCode::BAD_REQUEST, "stale-login", "Start again"),
            Self::TargetTooLong => (StatusCode::URI_TOO_LONG, "address-too-long", "Log in first"),
            Self::NotHttp => (StatusCode::BAD_REQUEST, "not-http", "Not a web app"),
            Self::OwnLogin(trouble) => trouble.heading(),
            Self::NotFound => (StatusCode::NOT_FOUND, "not-found", "Not found"),
            Self::WrongMethod => (StatusCode::METHOD_NOT_ALLOWED, "wrong-method", "Method not allowed"),
            Self::Malformed(_) => (StatusCode::BAD_REQUEST, "bad-request", "Bad request"),
        }
    }
}
