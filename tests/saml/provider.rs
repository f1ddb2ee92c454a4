//! python3-saml as an app, with the test as its web server and the user's browser.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Method;
use rollcall_tests::mellon::rsa_identity;
use rollcall_tests::{Answer, PASSWORD, Realm, Visitor};
use serde_json::{Value, json};

/// Nothing listens there: what a browser would take to it goes to the library instead.
pub const APP: &str = "http://crm.localhost:1";
const SHA256: &str = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";

pub struct Provider {
    /// In the library's own terms.
    pub settings: Value,
    pub realm_metadata: String,
    python: RefCell<Child>,
}

/// A message that the library has made.
pub struct Begun {
    pub url: String,
    pub id: String,
    pub xml: String,
}

impl Provider {
    /// It signs all that it sends, and wants both the response and the assertion signed.
    pub fn new(realm_metadata: String) -> Self {
        let (key, certificate) = rsa_identity();
        let settings = json!({
            "sp": {
                "entityId": format!("{APP}/saml"), "x509cert": certificate, "privateKey": key,
                "assertionConsumerService": {"url": format!("{APP}/acs")}, "singleLogoutService": {"url": format!("{APP}/slo")},
            },
            "security": {
                "authnRequestsSigned": true, "logoutRequestSigned": true, "logoutResponseSigned": true,
                "wantMessagesSigned": true, "wantAssertionsSigned": true, "signatureAlgorithm": SHA256,
            },
        });
        let mut command = Command::new("/usr/bin/python3");
        let python = command.args(["-c", include_str!("provider.py")]).stdin(Stdio::piped()).stdout(Stdio::piped());
        Self { settings, realm_metadata, python: RefCell::new(python.spawn().unwrap()) }
    }

    /// A realm that has it as `apps/crm`, by its metadata.
    pub async fn with_realm() -> (Realm, Self) {
        let mut realm = Realm::start().await;
        let provider = Self::new(realm.saml_metadata().await);
        realm.add_saml_app("crm", APP, json!({"saml": {"metadata": provider.ask("metadata", json!({}))}})).await;
        (realm, provider)
    }

    /// Registers it by fields, with `more` of them.
    pub async fn register(&self, realm: &mut Realm, more: Value) {
        realm.add_saml_app("crm", APP, json!({"saml": self.fields(more)})).await;
    }

    pub fn fields(&self, more: Value) -> Value {
        let own = &self.settings["sp"];
        let mut saml = json!({
            "entityId": own["entityId"], "acsUrl": format!("{APP}/acs"), "logoutUrl": format!("{APP}/slo"),
            "certificate": own["x509cert"],
        });
        saml.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        saml
    }

    pub fn ask(&self, action: &str, mut order: Value) -> Value {
        (order["action"], order["settings"], order["realm"]) =
            (action.into(), self.settings.clone(), json!(self.realm_metadata));
        let (mut python, mut line) = (self.python.borrow_mut(), String::new());
        writeln!(python.stdin.as_mut().unwrap(), "{order}").unwrap();
        BufReader::new(python.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("python3-saml failed; `make test-e2e` installs it")
    }

    /// `exchange` is `login` or `logout`, and `options` are the arguments of the library's method of that name.
    pub fn begin(&self, exchange: &str, options: Value) -> Begun {
        let made = self.ask("begin", json!({"exchange": exchange, "options": options}));
        let [url, id, xml] = ["url", "id", "xml"].map(|field| made[field].as_str().unwrap().to_owned());
        Begun { url, id, xml }
    }

    /// What the library makes of the form on a page.
    pub fn consume(&self, page: &Answer, request: Option<&str>) -> Value {
        let form = json!({"SAMLResponse": field(page, "SAMLResponse")});
        self.ask("consume", json!({"url": after(&page.body, "action=\""), "form": form, "id": request}))
    }

    /// A whole login, as alice if the realm asks, and the page that it ends on.
    pub async fn visit(&self, visitor: &Visitor, options: Value) -> (Answer, Value) {
        let request = self.begin("login", options);
        let mut page = visitor.open(&request.url).await;
        if page.asks_for_login() {
            page = visitor.submit(&page, &[("username", "alice"), ("password", PASSWORD)]).await;
        }
        let outcome = self.consume(&page, Some(&request.id));
        (page, outcome)
    }

    /// The same, and it must be accepted.
    pub async fn log_in(&self, visitor: &Visitor) -> Value {
        let (_, outcome) = self.visit(visitor, json!({})).await;
        assert_eq!(outcome["error"], Value::Null);
        outcome
    }

    /// The second-level status of a login that the realm must refuse.
    pub async fn refusal(&self, visitor: &Visitor, options: Value) -> String {
        let (page, outcome) = self.visit(visitor, options).await;
        assert!(outcome["error"].as_str().is_some_and(|error| error.contains("was not Success")), "{outcome}");
        let xml = message(&page, "SAMLResponse");
        assert!(self.is_valid("protocol", &xml) && !xml.contains("<saml:Assertion"), "{xml}");
        status(&xml)
    }

    pub fn sign(&self, xml: &str) -> String {
        self.ask("sign", json!({"xml": xml})).as_str().unwrap().to_owned()
    }

    /// Against OASIS's schema for `protocol` or `metadata`.
    pub fn is_valid(&self, schema: &str, xml: &str) -> bool {
        self.ask("is_valid", json!({"schema": schema, "xml": xml})) == true
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        let _ = self.python.get_mut().kill();
        let _ = self.python.get_mut().wait();
    }
}

/// The POST binding. As from another site, it carries no cookie.
pub async fn post(visitor: &Visitor, url: impl AsRef<str>, xml: &str) -> Answer {
    let request = Visitor::new().request(Method::POST, url).header("origin", APP);
    visitor.send(request.form(&[("SAMLRequest", STANDARD.encode(xml).as_str()), ("RelayState", "posted")])).await
}

pub fn field(page: &Answer, name: &str) -> String {
    assert!(page.body.contains(&format!("name=\"{name}\"")), "no {name} in {page:?}");
    after(&page.body, &format!("name=\"{name}\" value=\""))
}

pub fn message(page: &Answer, name: &str) -> String {
    String::from_utf8(STANDARD.decode(field(page, name)).unwrap()).unwrap()
}

/// The innermost code.
pub fn status(xml: &str) -> String {
    xml.rsplit(":status:").next().unwrap().split('"').next().unwrap().to_owned()
}

/// From `start` to the next quotation mark.
pub fn after(text: &str, start: &str) -> String {
    text.split(start).nth(1).unwrap_or_else(|| panic!("no {start} in {text}")).split('"').next().unwrap().to_owned()
}

pub async fn is_signed_on(realm: &Realm, visitor: &Visitor) -> bool {
    visitor.step(&realm.url).await.status == 200
}
