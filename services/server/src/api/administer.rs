//! The administrators' one API. `rollcall admin` reaches it under a session key, and the console from its pages.

use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Refusal};
use rollcall_telemetry::audit::Event;

use super::admin::Admin;
use super::malformed;
use crate::audit;
use crate::web::Visit;

impl Admin<'_> {
    /// Does what the console asks, and audits it as a client's request would be.
    pub(crate) async fn ask(&self, visit: &Visit, action: &Action) -> Result<Outcome, Refusal> {
        let outcome = self.perform(visit, action).await;
        if let Some(event) = super::audit::event(action, &outcome) {
            let event = audit::of_sign_on(self.live.id, &self.live.row, event);
            let detail = format!("via=console {}", event.detail).trim_end().to_owned();
            self.server.audit(Event { address: visit.address.to_string(), detail, ..event });
        }
        outcome
    }

    pub(super) async fn perform(&self, visit: &Visit, action: &Action) -> Result<Outcome, Refusal> {
        Ok(match action {
            Action::ListSignOns(selection) => Outcome::SignOns(self.list_sign_ons(selection).await?),
            Action::SearchSignOns(search) => Outcome::SignOns(self.search_sign_ons(search).await?),
            Action::EndSignOns(selection) => Outcome::SignOns(self.end_sign_ons(selection).await?),
            Action::Accounts(request) => Outcome::Accounts(self.accounts(request).await?),
            Action::Users(request) => Outcome::Users(self.users(request).await?),
            Action::ShowUser(lookup) => Outcome::Profile(Box::new(self.show_user(lookup).await?)),
            Action::Credentials(request) => Outcome::Credentials(self.credentials(request).await?),
            Action::ListFactors(user) => Outcome::Factors(self.list_factors(user).await?),
            Action::ResetFactors(user) => Outcome::Factors(self.reset_factors(user).await?),
            Action::ListTokens(selection) => Outcome::Tokens(self.list_tokens(selection).await),
            Action::RevokeTokens(selection) => Outcome::Tokens(self.revoke_tokens(selection).await?),
            Action::ListApps(Empty {}) => Outcome::Apps(self.list_apps()),
            Action::RegisterApp(draft) => Outcome::Registration(self.register_app(draft).await?),
            Action::SearchAudit(query) => Outcome::AuditEvents(self.search_audit(query).await?),
            Action::ShowPeriods(app) => Outcome::Periods(self.show_periods(app).await?),
            Action::ExportEvidence(query) => Outcome::Evidence(self.export_evidence(query).await?),
            Action::Examine(app) => Outcome::Examination(self.examine(visit, app)),
            Action::Explain(query) => Outcome::Explanation(self.explain(visit, query).await?.into()),
            Action::ShowKeys(Empty {}) => Outcome::Keys(self.show_keys()),
            Action::RotateKeys(Empty {}) => Outcome::Keys(self.rotate_keys().await?),
            Action::IssueCertificate(order) => Outcome::CertificatePem(self.issue_certificate(order).await?),
            Action::ListCertificates(selection) => Outcome::Certificates(self.list_certificates(selection).await),
            Action::RevokeCertificates(selection) => Outcome::Certificates(self.revoke_certificates(selection).await?),
            _ => return Err(malformed()),
        })
    }
}
