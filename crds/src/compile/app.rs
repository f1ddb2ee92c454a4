//! Compiling one ProtectedApp, apart from its claim to a host.

use rollcall_protocol::settings::{AppSettings, StoreSettings};
use url::Url;

use super::addresses::Claim;
use super::credentials::service_accounts;
use super::problem::{Problem, Problems};
use super::{app_accounts, cas, filter, front_ends, oidc, policy, saml, values};
use crate::app::{FRONT_ENDS_ONLY, HTTP_ONLY, NO_FILTER, RULES_UNENFORCED, SCHEME_AND_PROTOCOL};
use crate::{Access, ProtectedApp, ProtectedAppSpec, Protocol};

/// What can be said against an app without knowing its realm.
pub fn app_problems(app: &ProtectedApp) -> Vec<Problem> {
    let mut problems = Problems::default();
    let names = [
        ("metadata.name", Some(app.metadata.name.as_deref().unwrap_or_default())),
        ("metadata.namespace", app.metadata.namespace.as_deref()),
        ("spec.realmRef.name", Some(&app.spec.realm_ref.name)),
        ("spec.realmRef.namespace", app.spec.realm_ref.namespace.as_deref()),
    ];
    for (field, name) in names {
        problems.take(field, name.map(values::label).transpose());
    }
    let url = url(&mut problems, &app.spec);
    let built = settings(&mut problems, app, url, &[]);
    problems.finish(built).err().unwrap_or_default()
}

pub(super) fn url(problems: &mut Problems, spec: &ProtectedAppSpec) -> Option<Url> {
    problems.take("spec.url", values::own_url(&spec.url, &["https", "http", "tcp"], spec.insecure_allow_http))
}

pub(super) fn settings(
    problems: &mut Problems,
    app: &ProtectedApp,
    url: Option<Url>,
    stores: &[StoreSettings],
) -> Option<AppSettings> {
    let spec = &app.spec;
    refuse_idle_sections(problems, spec);
    if let (Some(filter), Some(url)) = (&spec.filter, &url) {
        let tcp = filter.protocol == Protocol::Tcp;
        problems.require(tcp == (url.scheme() == "tcp"), "spec.filter.protocol", SCHEME_AND_PROTOCOL);
        problems.require(!tcp || spec.access.rules.is_empty(), "spec.access.rules", HTTP_ONLY);
    }
    let display_name = values::display_name(spec.display_name.as_deref(), app.metadata.name.as_deref());
    let display_name = problems.take("spec.displayName", display_name);
    let Access { any_user, users, groups, .. } = &spec.access;
    let mut audience = problems.audience("spec.access", (*any_user, users, groups), stores);
    audience.service_accounts = service_accounts(problems, "spec.access", &spec.access.service_accounts, app);
    let require = super::methods::demand(problems, "spec.access", spec.access.require.as_ref());
    let rules =
        policy::path_rules(problems, "spec.access.rules", &spec.access.rules, app, &audience.service_accounts, stores);
    let policy = policy::of_app(problems, app, &audience, stores);
    let filter = spec.filter.as_ref().map(|spec| filter::settings(problems, spec, stores));
    let claim = Claim { url: url.as_ref(), namespace: app.metadata.namespace.as_deref().unwrap_or_default() };
    let cas = cas::settings(problems, spec, &claim);
    let portal = super::portal::settings(problems, spec, &claim);

    let name = app.metadata.name.as_deref().unwrap_or_default();
    let oidc = spec.oidc.as_ref().and_then(|spec| oidc::settings(problems, spec, name, &claim));

    let saml = spec.saml.as_ref().and_then(|spec| saml::settings(problems, spec, &claim));

    let release = front_ends::release(problems, spec.release.as_ref(), stores);
    saml.iter().for_each(|saml| saml::check_release(problems, saml, &app_accounts::release_with_roles(&release, spec)));
    let accounts = spec.accounts.as_ref().map(|spec| app_accounts::accounts(problems, spec, stores));
    let provisioning = app_accounts::provisioning(problems, spec, &claim);
    let back_channel = spec.back_channel.as_ref().map(|spec| front_ends::back_channel(problems, spec, &claim));
    let (url, display_name, back_channel) = (url?, display_name?, back_channel.unwrap_or_default());
    Some(AppSettings {
        url,
        display_name,
        portal,
        require,
        audience,
        rules,
        policy,
        filter,
        cas,
        oidc,
        saml,
        accounts,
        provisioning,
        release,
        back_channel,
    })
}

/// What would be ignored is refused, so that nobody relies on it.
fn refuse_idle_sections(problems: &mut Problems, spec: &ProtectedAppSpec) {
    let has_front_end = spec.cas.is_some() || spec.oidc.is_some() || spec.saml.is_some();
    problems.require(has_front_end || spec.filter.is_some(), "spec.filter", NO_FILTER);
    problems.require(
        !has_front_end || !spec.url.starts_with("tcp:"),
        "spec.url",
        "cas, oidc and saml need a browser; use an https:// URL",
    );
    let sees_paths = spec.filter.is_some() || spec.cas.is_some() || !has_front_end;
    problems.require(sees_paths || spec.access.rules.is_empty(), "spec.access.rules", RULES_UNENFORCED);
    let is_called = has_front_end || spec.provisioning.is_some();
    let has_token = spec.filter.as_ref().is_some_and(|filter| filter.assertion.is_some());
    let unreleased =
        "this is only for cas, oidc, saml, provisioning and filter.assertion; remove it, and see filter.headers";
    problems.require(is_called || has_token || spec.release.is_none(), "spec.release", unreleased);
    problems.require(is_called || spec.back_channel.is_none(), "spec.backChannel", FRONT_ENDS_ONLY);
}
