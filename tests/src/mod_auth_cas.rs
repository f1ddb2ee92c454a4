//! A CAS app that we did not write: a page behind Apache's mod_auth_cas.

use rollcall_protocol::settings::CasSettings;
use url::Url;

use crate::{Apache, App, Realm};

/// Every page says `NAME welcomes USER`, and has the attribute `email` in the header `X-Email`.
pub struct ModAuthCas {
    pub app: App,
    pub apache: Apache,
}

impl ModAuthCas {
    /// Adds `apps/NAME` to the realm, open to `staff`, with single logout.
    pub async fn start(realm: &mut Realm, name: &str) -> Self {
        let app = realm.add_app(name, 1, |app| (app.filter, app.cas) = (None, Some(CasSettings::default()))).await;
        let apache = Self::apache(&realm.url, &app.url, name, "serviceValidate", "").await;
        Self { app, apache }
    }

    /// Serves `app` over plain HTTP. `route` is where it validates tickets, and `config` is added to its own.
    pub async fn apache(realm: &Url, app: &Url, name: &str, route: &str, config: &str) -> Apache {
        let mut apache = Apache::new();
        apache.write("www/index.html", format!("<p>{name} welcomes <!--#echo var=\"REMOTE_USER\" --></p>\n"));
        let (sessions, origin) = (apache.folder("sessions"), app.origin().ascii_serialization());
        let config = format!(
            r#"CASLoginURL {realm}cas/login
CASValidateURL {realm}cas/{route}
CASRootProxiedAs {origin}
CASCookiePath {sessions}/
CASSSOEnabled On
CASAttributePrefix CAS-
FallbackResource /index.html
<Location />
  AuthType CAS
  CASScope /
  CASAuthNHeader CAS-User
  Require valid-user
  Options +Includes
  SetOutputFilter INCLUDES
  Header set Cache-Control no-store
  Header set X-Email "expr=%{{req_novary:CAS-email}}"
</Location>
{config}"#,
            sessions = sessions.display(),
        );
        apache.start(&[app.port().unwrap()], &["auth_cas", "include"], &config).await;
        apache
    }
}
