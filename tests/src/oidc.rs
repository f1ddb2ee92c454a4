//! Apps that speak OpenID Connect.

use rollcall_crds::{ProtectedApp, compile};
use serde_json::{Value, json};

use crate::{Apache, App, Realm, free_port};

/// Every client's, with the signs that clients encode in different ways.
pub const CLIENT_SECRET: &str = "a+secret/of:every=client";

impl Realm {
    /// Adds `apps/NAME`, which is open to `staff` and has the client id `apps.NAME`. In `oidc`, `APP` stands for its
    /// origin, and a `clientSecretRef` of `{name: client, key: secret}` for [`CLIENT_SECRET`].
    pub async fn add_oidc_app(&mut self, name: &str, oidc: Value) -> App {
        let port = free_port();
        let url = format!("http://{name}.localhost:{port}");
        let oidc: Value = oidc.to_string().replace("APP", &url).parse().unwrap();
        let realm_ref = json!({"name": "corp", "namespace": "sso"});
        let spec = json!({"realmRef": realm_ref, "url": url, "access": {"groups": ["staff"]}, "oidc": oidc});
        let mut app = ProtectedApp::new(name, serde_json::from_value(spec).unwrap());
        app.metadata.namespace = Some("apps".into());
        let (id, verdict) = compile::apps(&self.bundle.settings, [&app]).pop_first().unwrap();
        let secrets = [("client".into(), [("secret".into(), CLIENT_SECRET.into())].into())].into();
        let settings = compile::with_client_secret(verdict.unwrap(), &app, &secrets).unwrap();
        let app = App { id: id.clone(), url: settings.url.clone(), port, upstream_port: port };
        self.change(|realm| drop(realm.apps.insert(id, settings))).await;
        app
    }

    pub fn issuer(&self) -> String {
        self.url.origin().ascii_serialization()
    }
}

/// An app behind Debian's `mod_auth_openidc`, with back-channel logout. It never asks the realm about a session again,
/// so only a logout notice ends one.
///
/// Its page says [`Self::PAGE`], and the headers `x-user` and `x-groups` say to whom.
pub struct ModAuthOpenidc {
    pub app: App,
    pub apache: Apache,
}

impl ModAuthOpenidc {
    pub const PAGE: &str = "Behind mod_auth_openidc";

    pub async fn start(realm: &mut Realm, name: &str) -> Self {
        let oidc = json!({
            "redirectUris": ["APP/callback"],
            "backChannelLogoutUri": "APP/callback?logout=backchannel",
            "postLogoutRedirectUris": ["APP/bye.html"],
            "clientSecretRef": {"name": "client", "key": "secret"},
        });
        let (app, mut apache) = (realm.add_oidc_app(name, oidc).await, Apache::new());
        apache.write("www/index.html", Self::PAGE);
        apache.write("www/bye.html", "Goodbye");
        let (issuer, callback, cache) = (realm.issuer(), app.at("/callback"), apache.folder("cache"));
        let config = format!(
            r#"OIDCProviderMetadataURL {issuer}/.well-known/openid-configuration
OIDCClientID apps.{name}
OIDCClientSecret {CLIENT_SECRET}
OIDCRedirectURI {callback}
OIDCCryptoPassphrase only-for-this-test
OIDCScope "openid profile email groups"
OIDCPKCEMethod S256
OIDCRemoteUserClaim preferred_username
OIDCSessionInactivityTimeout 3600
OIDCHTTPTimeoutShort 60
OIDCCacheType file
OIDCCacheDir {}
<Location />
  AuthType openid-connect
  Require valid-user
  Header set x-user "expr=%{{REMOTE_USER}}"
  Header set x-groups "%{{OIDC_CLAIM_groups}}e"
  Header set Cache-Control no-store
</Location>
<Location /bye.html>
  AuthType None
  Require all granted
</Location>"#,
            cache.display()
        );
        apache.start(&[app.port], &["auth_openidc"], &config).await;
        Self { app, apache }
    }

    /// Logs out of the app and then of the realm, and ends on a page that says "Goodbye".
    pub fn logout_url(&self) -> url::Url {
        let mut url = self.app.at("/callback");
        url.query_pairs_mut().append_pair("logout", self.app.at("/bye.html").as_str());
        url
    }
}
