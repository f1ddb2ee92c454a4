//! A SAML app: Apache with mod_auth_mellon, registered by the metadata that it makes itself.

use std::process::Command;

use http::StatusCode;
use rollcall_crds::{ProtectedApp, compile};
use rollcall_protocol::ids::AppId;
use rollcall_runtime::clock;
use serde_json::{Value, json};
use url::Url;

use crate::{Apache, Realm, Visitor, free_port, http_client};

/// How the app is told of a logout.
#[derive(Clone, Copy, PartialEq)]
pub enum Logout {
    Soap,
    FrontChannel,
}

/// Its front page needs a login, and says "NAME greets USERNAME".
pub struct Mellon {
    /// `http://NAME.localhost:PORT/`.
    pub url: Url,
    /// Its own, as XML.
    pub metadata: String,
    pub apache: Apache,
}

/// An RSA key and its certificate, both in PEM, made by OpenSSL.
pub fn rsa_identity() -> (String, String) {
    let arguments = "req -x509 -newkey rsa:2048 -nodes -subj /CN=app -days 1 -keyout /dev/stdout -out /dev/stdout";
    let output = Command::new("openssl").args(arguments.split(' ')).output().unwrap();
    let both = String::from_utf8(output.stdout).unwrap();
    let (key, certificate) = both.split_at(both.find("-----BEGIN CERTIFICATE").expect("openssl made no certificate"));
    (key.to_owned(), certificate.to_owned())
}

impl Realm {
    /// Gives the realm a SAML key, as the operator would, and returns its metadata.
    pub async fn saml_metadata(&mut self) -> String {
        let id = self.bundle.settings.id.clone();
        if self.bundle.keys.tend_saml(&id, &Default::default(), clock::now()).unwrap().is_some() {
            self.publish().await;
        }
        Visitor::new().fetch(self.at("/saml/metadata")).await.body
    }

    /// Adds or replaces `apps/NAME`, open to `staff` and with no filter. `more` holds the other fields of its spec.
    pub async fn add_saml_app(&mut self, name: &str, url: &str, more: Value) {
        let mut spec =
            json!({"realmRef": {"name": "corp", "namespace": "sso"}, "url": url, "access": {"groups": ["staff"]}});
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let mut app = ProtectedApp::new(name, serde_json::from_value(spec).unwrap());
        app.metadata.namespace = Some("apps".into());
        let settings = compile::apps(&self.bundle.settings, [&app]).into_values().next().unwrap().unwrap();
        self.change(|realm| drop(realm.apps.insert(AppId::new("apps", name).unwrap(), settings))).await;
    }
}

impl Mellon {
    /// Starts it, and adds it to the realm as `apps/NAME`.
    pub async fn join(realm: &mut Realm, name: &str, logout: Logout) -> Self {
        let mellon = Self::start(name, &realm.saml_metadata().await).await;
        let binding = (logout == Logout::FrontChannel).then_some("Redirect");
        let saml = json!({"metadata": mellon.metadata, "logoutBinding": binding});
        realm.add_saml_app(name, mellon.url.as_str(), json!({"saml": saml})).await;
        mellon
    }

    pub async fn start(name: &str, realm_metadata: &str) -> Self {
        let (mut apache, port, (key, certificate)) = (Apache::new(), free_port(), rsa_identity());
        let url: Url = format!("http://{name}.localhost:{port}").parse().unwrap();
        apache.write("app.key", key);
        apache.write("app.crt", certificate);
        apache.write("realm.xml", realm_metadata);
        apache.write("www/index.html", format!("<p>{name} greets <!--#echo var=\"MELLON_username\" --></p>"));
        apache.write("www/bye/index.html", format!("<p>{name} says goodbye</p>"));
        let config = r#"
MellonLockFile ${FOLDER}/mellon.lock
<Location />
  MellonEnable auth
  MellonEndpointPath /mellon
  MellonSPPrivateKeyFile ${FOLDER}/app.key
  MellonSPCertFile ${FOLDER}/app.crt
  MellonIdPMetadataFile ${FOLDER}/realm.xml
  MellonSecureCookie On
  AuthType Mellon
  Require valid-user
  Options +Includes
  SetOutputFilter INCLUDES
  Header set Cache-Control no-store
</Location>
<Location /bye>
  MellonEnable off
  AuthType None
  Require all granted
</Location>"#;
        apache.start(&[port], &["auth_mellon", "include"], config).await;
        let metadata = Visitor::new().fetch(url.join("/mellon/metadata").unwrap()).await;
        assert_eq!(metadata.status, StatusCode::OK, "{}", apache.log());
        Self { url, metadata: metadata.body, apache }
    }

    /// Begins a logout at the app. It ends on a page that says "NAME says goodbye".
    pub fn logout_url(&self) -> String {
        format!("{0}mellon/logout?ReturnTo={0}bye/", self.url)
    }

    /// Whether the app itself still honours this `Cookie` header.
    pub async fn has_session(&self, cookies: &str) -> bool {
        let answer = http_client().get(self.url.clone()).header("cookie", cookies).send().await.unwrap();
        assert!(!answer.status().is_server_error(), "{}", self.apache.log());
        answer.status() == StatusCode::OK
    }
}
