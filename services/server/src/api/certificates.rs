//! Users' certificates from the realm's own CA.

use std::time::Duration;

use rollcall_pki::{Leaf, Usage, Validity, serial_of_pem};
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{CertificateOrder, CertificateSummary, Certificates, Refusal, Selection};
use rollcall_protocol::stored::{self, IssuedCertificate};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::Commit;

use super::admin::{Admin, PAGE, names_user};
use crate::layout;
use crate::server::Failure;

const MAX_UNEXPIRED: usize = 100_000;

impl Admin<'_> {
    pub(super) async fn issue_certificate(&self, order: &CertificateOrder) -> Result<String, Refusal> {
        let (realm, refuse) = (&self.live.realm, |why: String| Refusal::new(Reason::Other, why));
        let longest = realm.settings().user_certificates.issue_lifetime;
        let longest = longest
            .ok_or_else(|| refuse("this realm issues no certificates; set spec.userCertificates.issue".into()))?;
        let lifetime = if order.lifetime_ms == 0 { longest } else { Duration::from_millis(order.lifetime_ms) };
        if lifetime > longest {
            return Err(refuse(format!(
                "this realm's certificates last at most {} hours; ask for less",
                longest.as_secs() / 3600
            )));
        }
        if self.server.view.read(|table| table.certificates.len()) >= MAX_UNEXPIRED {
            return Err(refuse(format!("the realm is at its limit of {MAX_UNEXPIRED} unexpired certificates")));
        }
        let primary = realm.settings().stores.iter().find(|store| store.primary).map_or("", |store| &store.name);
        let (store, name) = order.username.split_once(':').unwrap_or((primary, &order.username));
        let user = realm.directory.find_by_name(store, name).await.map_err(Failure::from)?;
        let user = user.ok_or_else(|| {
            refuse("that user is unknown or disabled; outside the primary store write store:name".into())
        })?;

        let leaf = Leaf::new(&user.username, Vec::new(), Usage::Client, lifetime);
        let issued = realm.bundle.keys.user_authority.issue_requested(&leaf, &order.request, clock::now());
        let (serial, validity, pem) =
            issued.and_then(|pem| Ok((serial_of_pem(&pem)?, Validity::of_pem(&pem)?, pem))).map_err(|error| {
                refuse(format!("{error}; send a signed PKCS#10 request for an RSA, P-256 or Ed25519 key"))
            })?;
        let record = IssuedCertificate {
            subject: user.subject,
            username: user.username,
            expires_ms: validity.not_after.0,
            revoked: false,
            issued_by: self.live.user.subject.clone(),
        };
        self.record(&serial, &record).await?;
        tracing::info!(admin = self.live.user.username, user = record.username, serial, "a certificate was issued");
        Ok(pem)
    }

    pub(super) async fn list_certificates(&self, selection: &Selection) -> Certificates {
        summarise(self.select(selection).await)
    }

    /// Every server then ends the sign-ons that rest on them.
    pub(super) async fn revoke_certificates(&self, selection: &Selection) -> Result<Certificates, Refusal> {
        if selection.id.is_empty() && selection.user.is_empty() {
            return Err(Refusal::new(Reason::Other, "name a serial number or a user"));
        }
        let mut selected = self.select(selection).await;
        for (serial, record) in selected.iter_mut().take(PAGE).filter(|(_, record)| !record.revoked) {
            record.revoked = true;
            self.record(serial, record).await?;
            tracing::info!(
                admin = self.live.user.username,
                user = record.username,
                serial,
                "a certificate was revoked"
            );
        }
        Ok(summarise(selected))
    }

    /// One more than a page, if there are more.
    async fn select(&self, selection: &Selection) -> Vec<(String, IssuedCertificate)> {
        let (only, now) = (selection.id.replace(':', "").to_lowercase(), clock::now());
        let wanted = |serial: &String, record: &IssuedCertificate| {
            let is_wanted = record.expires_ms > now.0
                && (selection.id.is_empty() || *serial == only)
                && names_user(selection, &record.username, &record.subject);
            is_wanted.then(|| (serial.clone(), record.clone()))
        };
        self.server.view.scan(|table| &table.certificates, Some(selection.after.clone()), PAGE + 1, wanted).await
    }

    async fn record(&self, serial: &str, record: &IssuedCertificate) -> Result<(), Failure> {
        let keep_for = Timestamp(record.expires_ms).since(clock::now());
        let commit = Commit::default().put(&layout::certificate(serial), stored::encode(record), Some(keep_for));
        Ok(self.server.writer.commit(commit).await.map(drop)?)
    }
}

fn summarise(selected: Vec<(String, IssuedCertificate)>) -> Certificates {
    let more = selected.len() > PAGE;
    let summary = |(serial, IssuedCertificate { username, expires_ms, revoked, .. })| CertificateSummary {
        serial,
        username,
        expires_ms,
        revoked,
    };
    Certificates { certificates: selected.into_iter().take(PAGE).map(summary).collect(), more }
}
