//! An app of our own that speaks CAS, OpenID Connect and SAML at once, and so can hold on to every kind of credential.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Method;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::ClientSecret;
use serde_json::{Value, json};
use url::Url;

use crate::oidc::CLIENT_SECRET;
use crate::site::{AUTHORITY, Site};
use crate::{Answer, App, Realm, Visitor, free_port};

pub struct FrontEnds {
    pub app: App,
    /// It takes the app's proxy-granting tickets and logout notices.
    pub site: Site,
    realm: Url,
}

/// What one sign-on gave the app. The tickets and the code are unused.
pub struct Held {
    validated_ticket: String,
    service_ticket: String,
    granting_ticket: String,
    proxy_ticket: String,
    code: String,
    tokens: Value,
    assertion: String,
    session_index: String,
}

impl FrontEnds {
    /// What [`Self::still_good`] tries.
    pub const CREDENTIALS: [&str; 6] =
        ["service ticket", "proxy ticket", "proxy-granting ticket", "code", "access token", "refresh token"];

    /// Adds `apps/NAME`, which is open to `staff` and may be its own proxy.
    pub async fn add(realm: &mut Realm, name: &str) -> Self {
        let (id, port) = (AppId::new("apps", name).unwrap(), free_port());
        let url: Url = format!("https://{name}.localhost:{port}").parse().unwrap();
        let at = |path| url.join(path).unwrap();
        let spec = json!({
            "cas": {},
            "oidc": {
                "redirectUris": [at("/in")], "backChannelLogoutUri": at("/out"),
                "clientSecretRef": {"name": "client", "key": "secret"},
                "grantTypes": ["AuthorizationCode", "RefreshToken", "ClientCredentials", "DeviceCode"],
            },
            "saml": {"entityId": at("/saml"), "acsUrl": at("/in"), "soapLogoutUrl": at("/out"), "idpInitiated": {}},
            "backChannel": {"certificateAuthority": AUTHORITY.certificate_pem()},
        });
        realm.saml_metadata().await;
        realm.add_saml_app(name, url.as_str(), spec).await;
        let (site, app) = (Site::start(port, url.host_str()).await, App { id, url, port, upstream_port: port });
        let complete = realm.change_app(&app, |settings| {
            settings.oidc.as_mut().unwrap().secret = ClientSecret::of(&app.id, CLIENT_SECRET);
            settings.cas.as_mut().unwrap().allowed_proxies = vec![app.id.clone()];
        });
        complete.await;
        Self { app, site, realm: realm.url.clone() }
    }

    pub fn cas_login(&self, more: &[(&str, &str)]) -> Url {
        self.address("/cas/login", &[&[("service", self.service().as_str())], more].concat())
    }

    pub fn oidc_login(&self, more: &[(&str, &str)]) -> Url {
        let (client, back) = (self.client_id(), self.service());
        let own = [("client_id", &*client), ("redirect_uri", &back), ("response_type", "code"), ("scope", "openid")];
        self.address("/oidc/authorize", &[&own, more].concat())
    }

    pub fn saml_login(&self) -> Url {
        self.realm.join(&format!("/saml/login/{}", self.app.id)).unwrap()
    }

    /// Logs in by each protocol, as the browser that sends the realm this `Cookie` header.
    pub async fn enter(&self, cookies: &str) -> Held {
        let browser = Visitor::new();
        let step = async |url: Url| browser.send(browser.request(Method::GET, url).header("cookie", cookies)).await;
        let ticket = async || returned(&step(self.cas_login(&[])).await, "ticket");
        let code = async || returned(&step(self.oidc_login(&[])).await, "code");

        let validated_ticket = ticket().await;
        let success = self.validate(&validated_ticket, &[("pgtUrl", self.app.at("/pgt").as_str())]).await;
        let is_ours = |iou: String| success["proxyGrantingTicket"] == iou;
        let call = self.site.heard().into_iter().find(|call| call.field("pgtIou").is_some_and(is_ours));
        let granting_ticket = call.unwrap_or_else(|| panic!("no callback for {success}")).field("pgtId").unwrap();

        let form = step(step(self.saml_login()).await.location().unwrap()).await;
        let assertion = quoted_after(&form.body, "name=\"SAMLResponse\" value=");
        let xml = String::from_utf8(STANDARD.decode(&assertion).unwrap()).unwrap();
        Held {
            service_ticket: ticket().await,
            proxy_ticket: self.proxy(&granting_ticket).await["proxyTicket"].as_str().unwrap().to_owned(),
            tokens: self.redeem(&code().await).await.json(),
            code: code().await,
            session_index: quoted_after(&xml, "SessionIndex="),
            validated_ticket,
            granting_ticket,
            assertion,
        }
    }

    /// Uses each of [`Self::CREDENTIALS`], and names those that the realm honours.
    pub async fn still_good(&self, held: &Held) -> Vec<&'static str> {
        let refresh = [("grant_type", "refresh_token"), ("refresh_token", held.token("refresh_token"))];
        let cas = |answer: Value| {
            assert_ne!(answer["code"], "INTERNAL_ERROR");
            answer.get("code").is_none()
        };
        let oidc = |answer: Answer| {
            assert!(!answer.status.is_server_error(), "{answer:?}");
            answer.status == 200
        };
        let honoured = [
            cas(self.validate(&held.service_ticket, &[]).await),
            cas(self.validate(&held.proxy_ticket, &[]).await),
            cas(self.proxy(&held.granting_ticket).await),
            oidc(self.redeem(&held.code).await),
            oidc(self.post("/oidc/userinfo", &[("access_token", held.token("access_token"))]).await),
            oidc(self.post("/oidc/token", &refresh).await),
        ];
        Self::CREDENTIALS.into_iter().zip(honoured).filter_map(|(name, is_good)| is_good.then_some(name)).collect()
    }

    /// Waits for a notice of each protocol that names the sessions of `held`.
    pub async fn hears_of_logout(&self, held: &Held) {
        self.site.hears(&held.validated_ticket).await;
        self.site.hears(&held.session_index).await;
        let sid = |token: &str| jsonwebtoken::dangerous::insecure_decode::<Value>(token).unwrap().claims["sid"].clone();
        let wanted = sid(held.token("id_token"));
        let tokens = || self.site.heard().into_iter().filter_map(|call| call.field("logout_token"));
        crate::eventually("the app gets a logout token", async || tokens().any(|token| sid(&token) == wanted)).await;
    }

    pub async fn validate(&self, ticket: &str, more: &[(&str, &str)]) -> Value {
        self.cas("/cas/p3/proxyValidate", &[&[("service", self.service().as_str()), ("ticket", ticket)], more].concat())
            .await
    }

    /// As the OpenID Connect client, with its own secret unless `fields` has one.
    pub async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let (client, caller) = (self.client_id(), Visitor::new());
        let own = [("client_id", client.as_str()), ("client_secret", CLIENT_SECRET)];
        let form: std::collections::BTreeMap<_, _> = own.iter().chain(fields).copied().collect();
        caller.send(caller.request(Method::POST, self.realm.join(path).unwrap()).form(&form)).await
    }

    async fn proxy(&self, granting_ticket: &str) -> Value {
        self.cas("/cas/proxy", &[("pgt", granting_ticket), ("targetService", &self.service())]).await
    }

    async fn redeem(&self, code: &str) -> Answer {
        let fields = [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", &self.service())];
        self.post("/oidc/token", &fields).await
    }

    /// What is inside the one element of the answer.
    async fn cas(&self, path: &str, query: &[(&str, &str)]) -> Value {
        let answer = Visitor::new().fetch(self.address(path, &[query, &[("format", "JSON")]].concat())).await.json();
        answer["serviceResponse"].as_object().unwrap().values().next().unwrap().clone()
    }

    fn service(&self) -> String {
        self.app.at("/in").into()
    }

    fn client_id(&self) -> String {
        format!("apps.{}", self.app.id.name())
    }

    fn address(&self, path: &str, query: &[(&str, &str)]) -> Url {
        Url::parse_with_params(self.realm.join(path).unwrap().as_str(), query).unwrap()
    }
}

impl Held {
    /// Each with its kind.
    pub fn secrets(&self) -> [(&'static str, &str); 10] {
        [
            ("service ticket", &self.validated_ticket),
            ("service ticket", &self.service_ticket),
            ("proxy ticket", &self.proxy_ticket),
            ("proxy-granting ticket", &self.granting_ticket),
            ("code", &self.code),
            ("access token", self.token("access_token")),
            ("refresh token", self.token("refresh_token")),
            ("id token", self.token("id_token")),
            ("assertion", &self.assertion),
            ("session index", &self.session_index),
        ]
    }

    fn token(&self, name: &str) -> &str {
        self.tokens[name].as_str().unwrap_or_else(|| panic!("no {name} in {}", self.tokens))
    }
}

/// A parameter that a redirect hands to the app.
#[track_caller]
pub fn returned(answer: &Answer, name: &str) -> String {
    let found = answer.location().and_then(|to| to.query_pairs().into_owned().find(|(found, _)| found == name));
    found.unwrap_or_else(|| panic!("no {name} in {answer:?}")).1
}

fn quoted_after(text: &str, start: &str) -> String {
    let (_, rest) = text.split_once(start).unwrap_or_else(|| panic!("no {start} in {text}"));
    rest.split('"').nth(1).unwrap().to_owned()
}
