//! What sort of client made a request, which decides the form of an answer and never grants anything.

use http::header::{ACCEPT, ACCESS_CONTROL_REQUEST_METHOD, CONTENT_TYPE, ORIGIN, REFERER, UPGRADE};
use http::request::Parts;
use http::{HeaderValue, Method, Uri, Version};
use rollcall_pages::Language;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A browser loading a page, which can be sent through a login and back.
    Navigation,
    /// A browser posting a form, whose body would not survive a login.
    Form,
    Preflight,
    WebSocket,
    Grpc,
    Program,
}

/// What is needed to word a refusal, kept apart because the request itself may have gone to the app by then.
pub(super) struct Caller {
    pub kind: Kind,
    pub uri: Uri,
    pub language: Language,
    /// `None` when the app might act on any.
    pub method: Option<Method>,
    pub origin: Option<HeaderValue>,
    pub referer: Option<HeaderValue>,
    pub denial: Option<Denial>,
}

/// What a signed-on user who is turned away can pass on to the app's owner.
pub(super) struct Denial {
    pub username: String,
    /// The id of the audit event.
    pub reference: String,
}

impl Caller {
    pub(super) fn of(head: &Parts) -> Self {
        let kind = Kind::of(head);
        let reads_pages = matches!(kind, Kind::Navigation | Kind::Form);
        Self {
            kind,
            language: if reads_pages { Language::asked_for(&head.headers) } else { Language::English },
            uri: head.uri.clone(),
            method: crate::judgement::sure_method(head),
            origin: head.headers.get(ORIGIN).cloned(),
            referer: head.headers.get(REFERER).cloned(),
            denial: None,
        }
    }
}

impl Kind {
    fn of(head: &Parts) -> Self {
        let headers = &head.headers;
        let text = |name| headers.get(name).and_then(|value: &HeaderValue| value.to_str().ok()).unwrap_or_default();
        let is_grpc = || text(CONTENT_TYPE).split(['+', ';']).next() == Some("application/grpc");
        let loads_page = || match headers.get("sec-fetch-mode") {
            Some(mode) => mode == "navigate",
            // Browsers send no Sec-Fetch-Mode over plain HTTP.
            None => text(ACCEPT).contains("text/html") && !headers.contains_key("x-requested-with"),
        };
        match head.method {
            Method::GET if head.version == Version::HTTP_11 && text(UPGRADE).eq_ignore_ascii_case("websocket") => {
                Self::WebSocket
            }
            Method::GET | Method::HEAD if loads_page() => Self::Navigation,
            Method::POST if head.version == Version::HTTP_2 && is_grpc() => Self::Grpc,
            Method::POST if loads_page() => Self::Form,
            Method::OPTIONS if headers.contains_key(ORIGIN) && headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD) => {
                Self::Preflight
            }
            _ => Self::Program,
        }
    }
}
