//! Logging out, and saying who is logged in.

use http::header::SET_COOKIE;
use http::{Response, StatusCode};
use rollcall_pages::{Notice, onward, t};
use rollcall_protocol::login;
use serde_json::json;

use super::admission::SESSION_COOKIE;
use super::{LOGOUT_PATH, Visit, reply};
use crate::refusal::Refusal;

impl Visit<'_> {
    pub(super) fn confirm_logout(&self) -> Response<String> {
        let settings = &self.config.settings;
        Notice::new(StatusCode::OK, "Log out?")
            .text(t!("This ends your sign-on to {realm}, in this app and in every other.", realm = settings.realm_name))
            .form(LOGOUT_PATH, "Log out", &[])
            .link("Cancel", "/")
            .into_response(&settings.app.display_name)
    }

    pub(super) async fn log_out(&self) -> Result<Response<String>, Refusal> {
        if !self.is_same_origin(self.credential()) {
            return Err(Refusal::CrossOrigin);
        }
        let (settings, link) = (&self.config.settings, &self.session.connection.filter.link);
        let (brand, at_realm) = (&settings.app.display_name, login::with(&settings.realm_url, "/logout", &[]));
        let mut response = match async { link.log_out(self.pass().await?.id).await }.await {
            Ok(ended_at) => {
                // The sign-on has ended whether or not this filter hears of it in time.
                let _ = link.catch_up(ended_at).await;
                if settings.logout_visits_realm {
                    onward(brand, "You are logged out", at_realm.as_str())
                } else {
                    Notice::new(StatusCode::OK, "You are logged out")
                        .text(t!("Your sign-on to {realm} has ended in every app.", realm = settings.realm_name))
                        .link("Log in again", super::login::address(self.config, None))
                        .into_response(brand)
                }
            }
            Err(Refusal::NotSignedOn) => Notice::new(StatusCode::OK, "You are not logged in to this app")
                .text(t!("You may still be signed on to {realm} and its other apps.", realm = settings.realm_name))
                .link("Log out everywhere", at_realm)
                .into_response(brand),
            Err(refusal) => return Err(refusal),
        };
        response.headers_mut().append(SET_COOKIE, self.config.cookies.clear(SESSION_COOKIE));
        Ok(response)
    }

    /// Polling it is not a check-in, so a page can watch for its sign-on's end without putting that off.
    pub(super) async fn whoami(&self) -> Result<Response<String>, Refusal> {
        let holder = self.session.connection.filter.holder(&self.callers_pass().await?, self.config).await?;
        let identity = &holder.identity;
        let groups: Vec<_> = self.config.identity_headers.released(&identity.groups).collect();
        let mut user = json!({
            "subject": identity.subject,
            "username": super::identity::name_in_app(identity),
            "name": identity.name,
            "email": identity.email,
            "groups": groups,
        });
        if let Some(user) = user.as_object_mut().filter(|_| !identity.account.is_empty()) {
            user.insert("roles".into(), json!(identity.roles));
        }
        Ok(reply::json(StatusCode::OK, &user))
    }
}
