//! The realm's apps as its administrators see them, and registering another.

use rollcall_protocol::client::{AppDraft, AppSummary, Apps, DraftProblem, Refusal, Registration};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{AppProtocol, AppSettings};
use rollcall_runtime::clock;

use super::admin::Admin;
use super::denied;
use crate::registration::{NewApp, Registrar, RegistrarError};
use crate::server::Failure;

impl Admin<'_> {
    pub(super) fn list_apps(&self) -> Apps {
        let apps = self.live.realm.settings().apps.iter().map(|(id, app)| self.summarise_app(id, app));
        Apps { apps: apps.collect(), registers: self.registrar().is_some() }
    }

    pub(super) fn summarise_app(&self, id: &AppId, app: &AppSettings) -> AppSummary {
        let filters = self.server.view.read(|table| table.filters.counts(id, clock::now()));
        let filter = app.filter.as_ref().map(|filter| if filter.protocol == AppProtocol::Tcp { "TCP" } else { "HTTP" });
        let spoken = [("CAS", app.cas.is_some()), ("OIDC", app.oidc.is_some()), ("SAML", app.saml.is_some())];
        let spoken = spoken.into_iter().filter_map(|(name, speaks)| speaks.then_some(name));
        AppSummary {
            id: id.to_string(),
            name: app.display_name.clone(),
            url: app.url.to_string(),
            protocols: filter.into_iter().chain(spoken).map(str::to_owned).collect(),
            has_filter: filter.is_some(),
            filters_in_sync: filters.in_sync,
            filters_out_of_sync: filters.out_of_sync,
            any_user: app.audience.any_user,
            users: app.audience.users.clone(),
            groups: app.audience.groups.clone(),
            service_accounts: app.audience.service_accounts.clone(),
            requires: app.require.as_ref().map(ToString::to_string).unwrap_or_default(),
        }
    }

    pub(super) async fn register_app(&self, draft: &AppDraft) -> Result<Registration, Refusal> {
        let registrar = self.registrar();
        if registrar.is_none() && !draft.dry_run {
            return Err(denied(
                "this realm writes no apps; apply the YAML yourself, or set its spec.console.registerApps",
            ));
        }
        let app = match NewApp::new(draft, self.live.realm.settings()) {
            Ok(app) => app,
            Err(problems) => return Ok(Registration { problems, ..Registration::default() }),
        };
        let mut made = Registration { id: app.id.to_string(), manifest: app.yaml.clone(), ..Registration::default() };
        let Some(registrar) = registrar.filter(|_| !draft.dry_run) else { return Ok(made) };
        match registrar.create(app.registered_by(&self.live.user.username)).await {
            Ok(place) => made.written = place,
            Err(RegistrarError::Refused(message)) => made.problems.push(DraftProblem { field: String::new(), message }),
            Err(RegistrarError::Unavailable(cause)) => return Err(Failure::Unavailable(cause).into()),
        }
        Ok(made)
    }

    fn registrar(&self) -> Option<&dyn Registrar> {
        self.server.registrar.as_deref().filter(|_| self.live.realm.settings().registers_apps)
    }
}

/// For the audit trail.
pub(super) fn describe(draft: &AppDraft) -> String {
    let AppDraft { name, url, port, any_user, groups, users, .. } = draft;
    let access = format!("anyUser={any_user} groups={groups:?} users={users:?}");
    format!("name={name:?} url={url:?} protocol={:?} port={port} {access}", draft.protocol())
}
