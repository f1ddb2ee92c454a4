//! Reading the app's login page as a browser would. It has no I/O.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use rollcall_protocol::settings::PageLogin;
use scraper::{ElementRef, Html};
use url::{Url, form_urlencoded};

/// Where the HTML standard has a `<meta>` declare the encoding.
const DECLARED_WITHIN_BYTES: usize = 1024;

pub(super) struct Page<'a> {
    text: Cow<'a, str>,
    encoding: &'static Encoding,
}

/// What a browser would send, but for the account.
#[derive(Debug, PartialEq)]
pub(super) struct Form {
    pub action: Url,
    pub is_post: bool,
    fields: Vec<(String, String)>,
    encoding: &'static Encoding,
}

/// Whether `url` has the path of `target`, and all of its query.
pub(super) fn is_at(url: &Url, target: &str) -> bool {
    // Servlets append `;jsessionid=…`, which ends with its segment.
    let bare = |segment: &str| segment.split(';').next().unwrap_or_default().to_owned();
    let path = |url: &Url| url.path().split('/').map(bare).collect::<Vec<_>>();
    url.join(target).is_ok_and(|wanted| {
        path(url) == path(&wanted) && wanted.query_pairs().all(|pair| url.query_pairs().any(|found| found == pair))
    })
}

impl<'a> Page<'a> {
    pub(super) fn new(headers: &HeaderMap, bytes: &'a [u8]) -> Self {
        let sent = headers.get(CONTENT_TYPE).and_then(|kind| charset(kind.as_bytes()));
        let declared = || charset(bytes.get(..DECLARED_WITHIN_BYTES).unwrap_or(bytes)).map(Encoding::output_encoding);
        let (text, encoding, _) = sent.or_else(declared).unwrap_or(UTF_8).decode(bytes);
        Self { text, encoding }
    }

    pub(super) fn says_rejected(&self, login: &PageLogin) -> bool {
        login.rejected_text.as_ref().is_some_and(|wanted| {
            self.text.contains(wanted)
                || Html::parse_document(&self.text).root_element().text().collect::<String>().contains(wanted)
        })
    }

    /// Whether it asks for an account and its password, in a form or outside one.
    pub(super) fn asks_for_login(&self, login: &PageLogin) -> bool {
        // Most pages are told apart without being parsed.
        if !self.text.contains(&login.password_field) {
            return false;
        }
        let document = Html::parse_document(&self.text);
        let has = |wanted: &str| {
            controls(&document)
                .any(|it| [it.attr("name"), it.attr("id")].contains(&Some(wanted)) && !is_new_password(it))
        };
        has(&login.username_field) && has(&login.password_field)
    }

    /// The policies of its `<meta>` elements.
    pub(super) fn policies(&self) -> Vec<String> {
        let document = Html::parse_document(&self.text);
        let is_policy = |it: &ElementRef| {
            it.attr("http-equiv").is_some_and(|name| name.eq_ignore_ascii_case("content-security-policy"))
        };
        named(&document, "meta").filter(is_policy).filter_map(|it| it.attr("content").map(str::to_owned)).collect()
    }

    /// An error lists the names of the page's inputs.
    pub(super) fn form(&self, url: &Url, login: &PageLogin) -> Result<Form, Vec<String>> {
        let document = Html::parse_document(&self.text);
        let forms = named(&document, "form").map(|form| (form, members(&document, form)));
        let has = |members: &[ElementRef], wanted: &str| members.iter().any(|it| it.attr("name") == Some(wanted));
        // A page may also have a form for signing up, which has more inputs to fill in.
        let found = forms
            .filter(|(_, members)| has(members, &login.username_field) && has(members, &login.password_field))
            .min_by_key(|(_, members)| members.iter().filter(|it| kind(**it) != "hidden").count());
        let names = || controls(&document).filter_map(|it| it.attr("name").map(str::to_owned)).take(50).collect();
        let Some((form, members)) = found else { return Err(names()) };

        // Pressing Enter submits with the first button.
        let button = members.iter().copied().find(|it| ["submit", "image"].contains(&kind(*it).as_str()));
        let base = named(&document, "base").find_map(|base| url.join(base.attr("href")?).ok());
        let action = button.and_then(|it| it.attr("formaction")).or(form.attr("action")).filter(|to| !to.is_empty());
        let action = action.map_or(Ok(url.clone()), |to| base.as_ref().unwrap_or(url).join(to)).map_err(|_| names())?;
        let accepted = form.attr("accept-charset").and_then(|label| Encoding::for_label(label.as_bytes()));
        Ok(Form {
            action,
            is_post: form.attr("method").is_some_and(|method| method.eq_ignore_ascii_case("post")),
            fields: members.iter().flat_map(|it| entries(*it, Some(*it) == button)).collect(),
            encoding: accepted.unwrap_or(self.encoding).output_encoding(),
        })
    }
}

impl Form {
    /// The body of its POST.
    pub(super) fn filled(&self, login: &PageLogin, username: &str, password: &str) -> String {
        let extra = login.extra_fields.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let account = [(login.username_field.as_str(), username), (login.password_field.as_str(), password)];
        let given: Vec<_> = account.into_iter().chain(extra).collect();
        let kept = self.fields.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let kept = kept.filter(|(name, _)| given.iter().all(|(other, _)| other != name));
        let encode = |text: &str| form_urlencoded::byte_serialize(&self.encoding.encode(text).0).collect::<String>();
        let pairs =
            kept.chain(given.iter().copied()).map(|(name, value)| format!("{}={}", encode(name), encode(value)));
        pairs.collect::<Vec<_>>().join("&")
    }
}

fn charset(text: &[u8]) -> Option<&'static Encoding> {
    let text = String::from_utf8_lossy(text).to_ascii_lowercase();
    let rest = text.split_once("charset=")?.1.trim_start_matches(['"', '\'', ' ']);
    Encoding::for_label_no_replacement(rest.split(['"', '\'', ' ', ';', '>', '/']).next()?.as_bytes())
}

fn named<'a>(document: &'a Html, tag: &'a str) -> impl Iterator<Item = ElementRef<'a>> {
    document.root_element().descendent_elements().filter(move |it| it.value().name() == tag)
}

fn controls(document: &Html) -> impl Iterator<Item = ElementRef<'_>> {
    document.root_element().descendent_elements().filter(|it| is_control(*it))
}

fn is_control(element: ElementRef) -> bool {
    ["input", "select", "textarea", "button"].contains(&element.value().name())
}

fn is_new_password(control: ElementRef) -> bool {
    control.attr("autocomplete") == Some("new-password")
}

fn members<'a>(document: &'a Html, form: ElementRef<'a>) -> Vec<ElementRef<'a>> {
    let owns = |it: &ElementRef| it.attr("form").is_none_or(|id| form.attr("id") == Some(id));
    if form.has_children() {
        let is_within = |it: &ElementRef| it.attr("form").is_some() || it.ancestors().any(|up| up.id() == form.id());
        return controls(document).filter(owns).filter(is_within).collect();
    }
    // A form between the rows of a table is parsed as empty, and owns the controls that follow it.
    let following = document.root_element().descendent_elements().skip_while(|it| *it != form).skip(1);
    following.take_while(|it| it.value().name() != "form").filter(|it| is_control(*it)).filter(owns).collect()
}

fn kind(control: ElementRef) -> String {
    match control.value().name() {
        "input" => control.attr("type").unwrap_or("text").to_ascii_lowercase(),
        "button" => control.attr("type").unwrap_or("submit").to_ascii_lowercase(),
        other => other.to_owned(),
    }
}

/// What one control adds, as in the HTML standard's "constructing the entry list".
fn entries(control: ElementRef, is_pressed: bool) -> Vec<(String, String)> {
    let name = control.attr("name").filter(|name| !name.is_empty() && control.attr("disabled").is_none());
    let Some(name) = name else { return Vec::new() };
    let value = |default: &str| control.attr("value").unwrap_or(default).to_owned();
    let value = match kind(control).as_str() {
        "image" if is_pressed => return ["x", "y"].map(|axis| (format!("{name}.{axis}"), "0".to_owned())).into(),
        "submit" if is_pressed => Some(value("")),
        "submit" | "image" | "button" | "reset" | "file" => None,
        "checkbox" | "radio" => control.attr("checked").map(|_| value("on")),
        "textarea" => Some(control.text().collect()),
        "select" => {
            let options = || control.descendent_elements().filter(|it| it.value().name() == "option");
            let chosen = options().find(|it| it.attr("selected").is_some()).or_else(|| options().next());
            chosen.map(|it| it.attr("value").map_or_else(|| it.text().collect::<String>().trim().into(), str::to_owned))
        }
        _ => Some(value("")),
    };
    value.map(|value| (name.to_owned(), value)).into_iter().collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn login() -> PageLogin {
        PageLogin { username_field: "user".into(), password_field: "pass".into(), ..PageLogin::default() }
    }

    fn form(html: impl AsRef<[u8]>) -> Result<Form, Vec<String>> {
        Page::new(&HeaderMap::new(), html.as_ref()).form(&"https://app.test/a/login?next=1".parse().unwrap(), &login())
    }

    #[test]
    fn the_form_is_sent_as_a_browser_would() {
        let form = form(
            r#"<form action=/join method=post><input name=user><input name=pass><input name=a><input name=b><input name=c>
               <input name=d><input name=e><input name=f><input name=g><input name=h></form>
               <form id=f action="do?x=1&amp;y=2" METHOD=POST><input type=hidden name=csrf value="a&amp;b">
               <input name=user value=guest><input type=password name=pass><input type=checkbox name=keep>
               <input type=checkbox name=terms checked><input name=off disabled>
               <select name=realm><option>one<option selected> two </select>
               <button name=go value=in>In</button><input type=submit name=cancel></form>
               <input type=hidden form=f name=late value=1><input name=search>"#,
        )
        .unwrap();
        assert_eq!((form.action.as_str(), form.is_post), ("https://app.test/a/do?x=1&y=2", true));
        assert_eq!(form.filled(&login(), "al", "p w"), "csrf=a%26b&terms=on&realm=two&go=in&late=1&user=al&pass=p+w");
    }

    #[test]
    fn an_old_page_keeps_its_encoding_and_its_form_inside_a_table() {
        let page = b"<meta charset=iso-8859-1><table><form method=post><tr><td><input type=hidden name=h value=\xe9>\
                     <input name=user><input name=pass></td></tr></form></table>";
        let form = form(page).unwrap();
        assert_eq!(form.action.as_str(), "https://app.test/a/login?next=1");
        assert_eq!(form.filled(&login(), "al", "pâté"), "h=%E9&user=al&pass=p%E2t%E9");
    }

    #[test]
    fn a_page_without_the_form_names_its_inputs() {
        assert_eq!(form("<form><input name=email><input name=pass></form>"), Err(vec!["email".into(), "pass".into()]));
    }

    #[test]
    fn a_page_that_sets_a_password_asks_for_no_login() {
        let asks = |html: &str| Page::new(&HeaderMap::new(), html.as_bytes()).asks_for_login(&login());
        assert!(asks("<input id=user><input id=pass>"));
        assert!(!asks("<input name=pass>") && !asks("<input name=user><input name=pass autocomplete=new-password>"));
    }

    #[test]
    fn the_login_page_is_known_by_its_path_and_query() {
        let is = |url: &str, target| is_at(&format!("https://app.test{url}").parse().unwrap(), target);
        assert!(is("/login;jsessionid=1?next=/", "/login") && is("/?a=1&do=login", "/?do=login"));
        assert!(!is("/login/more", "/login") && !is("/?do=edit", "/?do=login"));
        assert!(!is("/;a/uploads/page.html", "/") && !is("/login;a/more", "/login"));
    }

    proptest! {
        #[test]
        fn any_account_arrives_unchanged(user in "\\PC{1,20}", pass in "\\PC{1,20}", noise in "[<>/=\"a-z ]{0,60}") {
            let form = form(format!("<form method=post><input name=user><input name=pass></form>{noise}")).unwrap();
            let sent: Vec<_> = form_urlencoded::parse(form.filled(&login(), &user, &pass).as_bytes()).into_owned().collect();
            prop_assert_eq!(sent, [("user".to_owned(), user), ("pass".to_owned(), pass)]);
        }
    }
}
