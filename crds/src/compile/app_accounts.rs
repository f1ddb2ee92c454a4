//! Compiling `accounts` and `provisioning`.

use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::settings::{
    AccountSettings, AppSettings, ProvisioningMethod, ProvisioningSettings, ROLES, Release, Role, StoreSettings,
    UserField,
};
use rollcall_provisioning::{MAX_ROLES, checked_role, webhook};
use rollcall_text::Mistake;
use url::Url;

use super::addresses::Claim;
use super::problem::Problems;
use super::{Secrets, Verdict, front_ends, oidc};
use crate::app_accounts::ONE_METHOD;
use crate::{AppAccounts, ProtectedApp, ProtectedAppSpec, Provisioning, rules};

const MAX_TOKEN_BYTES: usize = 8192;

pub(super) fn accounts(problems: &mut Problems, spec: &AppAccounts, stores: &[StoreSettings]) -> AccountSettings {
    let username_from = problems.take("spec.accounts.usernameFrom", name_source(spec.username_from.as_deref()));
    let mut roles = Vec::new();
    for (field, role) in problems.indexed("spec.accounts.roles", &spec.roles, MAX_ROLES) {
        let holders = problems.audience(&field, (role.any_user, &role.users, &role.groups), stores);
        roles.extend(
            problems.take(&format!("{field}.name"), checked_role(&role.name)).map(|name| Role { name, holders }),
        );
    }
    AccountSettings { username_from: username_from.unwrap_or(UserField::Username), roles }
}

/// The secret stays unread until [`with_secrets`].
pub(super) fn provisioning(
    problems: &mut Problems,
    app: &ProtectedAppSpec,
    claim: &Claim,
) -> Option<ProvisioningSettings> {
    let spec = app.provisioning.as_ref()?;
    let (method, field, url) = match (&spec.scim, &spec.webhook) {
        (Some(scim), None) => (ProvisioningMethod::Scim, "spec.provisioning.scim.url", &scim.url),
        (None, Some(webhook)) => (ProvisioningMethod::Webhook, "spec.provisioning.webhook.url", &webhook.url),
        _ => return problems.take("spec.provisioning", Err(ONE_METHOD.into())),
    };
    spec.secret_ref().and_then(|(field, reference)| problems.take(field, oidc::check_reference(reference)));
    let interval = spec.reconcile_interval.as_deref();
    let reconcile_interval =
        problems.duration("spec.provisioning.reconcileInterval", interval, rules::RECONCILE_INTERVAL);
    let url = problems.app_address(field, url, claim)?;
    let advice = "the app's filter would ask the realm's servers to log in; add this path to filter.publicPaths";
    problems.require(!is_behind_login(app, claim, &url), field, advice);
    let names_users = method == ProvisioningMethod::Scim && url.path().trim_end_matches('/').ends_with("/Users");
    problems.require(!names_users, field, "this is the address that /Users is beneath; remove /Users");
    let Provisioning { hold_logins, paused, .. } = *spec;
    Some(ProvisioningSettings { method, url, secret: SecretText::default(), hold_logins, paused, reconcile_interval })
}

/// What a SAML mapping may draw on.
pub(super) fn release_with_roles(release: &Release, app: &ProtectedAppSpec) -> Release {
    let mut release = release.clone();
    release.attributes.extend((app.accounts.is_some() || app.provisioning.is_some()).then(|| ROLES.to_owned()));
    release
}

/// Completes an accepted app with all of [`ProtectedApp::secret_refs`]. `secrets` are of the app's own namespace.
pub fn with_secrets(settings: AppSettings, app: &ProtectedApp, secrets: &Secrets) -> Verdict {
    let (mut settings, mut problems) = (oidc::with_client_secret(settings, app, secrets)?, Problems::default());
    let reference = app.spec.provisioning.as_ref().and_then(Provisioning::secret_ref);
    if let Some((provisioning, (field, reference))) = settings.provisioning.as_mut().zip(reference) {
        let read = |bytes: &[u8]| secret(provisioning.method, bytes).map_err(|mistake| vec![mistake]);
        provisioning.secret = problems.apps_secret(field, app, secrets, reference, read).unwrap_or_default();
    }
    problems.finish(Some(settings))
}

fn name_source(chosen: Option<&str>) -> Result<UserField, String> {
    match chosen.unwrap_or("username") {
        "username" => Ok(UserField::Username),
        "email" => Ok(UserField::Email),
        "subject" => Ok(UserField::Subject),
        "name" | "groups" => {
            Err("several users can have the same; use username, email, subject or an attribute".into())
        }
        attribute => front_ends::attribute(attribute).map(UserField::Attribute),
    }
}

fn is_behind_login(app: &ProtectedAppSpec, claim: &Claim, url: &Url) -> bool {
    let covers =
        |public: &String| format!("{}/", url.path()).starts_with(&format!("{}/", public.trim_end_matches('/')));
    let is_filtered = claim.url.is_some_and(|own| own.origin() == url.origin());
    app.filter.as_ref().is_some_and(|filter| is_filtered && !filter.public_paths.iter().any(covers))
}

fn secret(method: ProvisioningMethod, bytes: &[u8]) -> Result<SecretText, Mistake> {
    let text = SecretText::from(rollcall_text::decode(bytes)?.trim().to_owned());
    let is_word = (1..=MAX_TOKEN_BYTES).contains(&text.expose().len())
        && text.expose().bytes().all(|byte| byte.is_ascii_graphic());
    match method {
        ProvisioningMethod::Scim if !is_word => {
            Err(Mistake::new("a bearer token is one word of ASCII, of at most 8 KiB; leave out the word Bearer"))
        }
        ProvisioningMethod::Webhook if !is_word || webhook::key(text.expose()).is_none() => {
            Err(Mistake::new("a signing key is at least 24 bytes in base64; make one with: openssl rand -base64 32"))
        }
        _ => Ok(text),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::compile::{app, summary};

    fn compile(more: Value, secret: &str) -> Result<AppSettings, String> {
        let mut spec = json!({"realmRef": {"name": "corp"}, "url": "https://wiki.example.com",
            "filter": {"port": 80, "publicPaths": ["/scim"]}});
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let mut app = ProtectedApp::new("wiki", serde_json::from_value(spec).unwrap());
        app.metadata.namespace = Some("docs".into());
        let mut problems = Problems::default();
        let url = app::url(&mut problems, &app.spec);
        let settings = app::settings(&mut problems, &app, url, &[]);
        let secrets = [("s".into(), [("k".into(), secret.into())].into())].into();
        problems.finish(settings).and_then(|it| with_secrets(it, &app, &secrets)).map_err(|it| summary(&it))
    }

    fn scim(url: &str) -> Value {
        json!({"provisioning": {"scim": {"url": url, "tokenSecretRef": {"name": "s", "key": "k"}}}})
    }

    #[test]
    fn the_token_reaches_servers_and_no_filter() {
        let settings = compile(scim("https://wiki.example.com/scim/v2"), "token\r\n").unwrap();
        assert_eq!(settings.provisioning.as_ref().unwrap().secret.expose(), "token");
        assert_eq!(settings.for_filter().provisioning, None);
    }

    #[test]
    fn each_mistake_names_its_field_and_its_fix() {
        let hook = |name| json!({"provisioning": {"webhook": {"url": "http://w.docs.svc", "secretRef": {"name": name, "key": "k"}}}});
        for (more, secret, expected) in [
            (scim("https://other.example.com/scim"), "t", "scim.url: this address is not the app's"),
            (scim("https://wiki.example.com/scimitar"), "t", "add this path to filter.publicPaths"),
            (scim("http://w.docs.svc/v2/Users"), "t", "remove /Users"),
            (scim("http://w.docs.svc/v2"), "Bearer t", "leave out the word Bearer"),
            (hook("s"), "c2hvcnQ=", "openssl rand -base64 32"),
            (hook("absent"), "", "webhook.secretRef: there is no Secret \"absent\" in namespace docs"),
            (json!({"provisioning": {}}), "", ONE_METHOD),
            (json!({"accounts": {"usernameFrom": "name"}}), "", "usernameFrom: several users"),
            (json!({"accounts": {"roles": [{"name": "a\nb"}]}}), "", "roles[0].name: a role is one line"),
        ] {
            let said = compile(more, secret).unwrap_err();
            assert!(said.contains(expected), "{said}");
        }
    }
}
