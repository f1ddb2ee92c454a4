//! Pages that take the browser to another site by themselves.

use http::header::REFRESH;
use http::{HeaderValue, Response, StatusCode};

use crate::Notice;

/// Posts `fields` to `url`. Without scripts, the user presses a button.
pub fn post_to(brand: &str, url: &str, fields: &[(&str, &str)]) -> Response<String> {
    // A field called `submit` would hide the form's own method.
    const SUBMIT: &str = "HTMLFormElement.prototype.submit.call(document.forms[0])";
    let notice = Notice::new(StatusCode::OK, "One moment").form(url, "Continue", fields);
    notice.into_page(brand).form_leaves_site().script(SUBMIT).into_response()
}

/// Goes to `url` as a new navigation, which a redirect is not.
pub fn onward(brand: &str, title: &str, url: &str) -> Response<String> {
    let mut page = Notice::new(StatusCode::OK, title).link("Continue", url).into_response(brand);
    page.headers_mut().extend(HeaderValue::try_from(format!("0; url={url}")).map(|refresh| (REFRESH, refresh)));
    page
}
