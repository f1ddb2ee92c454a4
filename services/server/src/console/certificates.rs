//! The realm's own certificates and their rotation, and those that it has issued to users.

use askama::Template;
use axum::body::Bytes;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{CertificateSummary, Certificates, Empty, KeyCertificate, Keys, Selection};
use rollcall_runtime::clock;

use super::desk::Desk;
use super::flash::Flash;
use super::{format, link};
use crate::web::{Outcome, Visit};

const PAGE: usize = 50;
const STAGES: [(&str, &str); 3] = [
    ("Steady", "One set of keys is in use"),
    ("Trusting", "The next keys are trusted, and not yet used"),
    ("Switched", "The new keys are used, and the old still trusted"),
];

#[derive(Template)]
#[template(path = "console/certificates.html")]
struct Listing<'a> {
    keys: Keys,
    issues: bool,
    user: &'a str,
    issued: Vec<CertificateSummary>,
    first: Option<String>,
    next: Option<String>,
    token: String,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let (desk, query) = (Desk::open(&visit).await?, visit.query());
    let (user, after) = (query.get("user").trim(), query.get("after"));
    let selection = Selection { user: user.into(), after: after.into(), ..Selection::default() };
    let Certificates { certificates: mut issued, .. } = desk.read(Action::ListCertificates(selection)).await?;
    let more = issued.len() > PAGE;
    issued.truncate(PAGE);
    let page = |after: &str| link::to(link::CERTIFICATES, &[("user", user), ("after", after)]);
    let listing = Listing {
        keys: desk.read(Action::ShowKeys(Empty {})).await?,
        issues: desk.live().realm.settings().user_certificates.issue_lifetime.is_some(),
        first: (!after.is_empty()).then(|| page("")),
        next: issued.last().filter(|_| more).map(|last| page(&last.serial)),
        token: visit.form_token(),
        user,
        issued,
    };
    Ok(desk.show("Certificates", &listing))
}

pub(super) async fn change(visit: Visit, body: Bytes) -> Outcome {
    let (desk, form) = Desk::with_form(&visit, &body).await?;
    let outcome = if form.get("do") == "rotate" {
        let asked = desk.ask::<Keys>(Action::RotateKeys(Empty {})).await;
        asked.map(|_| Flash::done("A rotation has been asked for."))
    } else {
        let selection = Selection { id: form.get("serial").into(), ..Selection::default() };
        desk.ask(Action::RevokeCertificates(selection)).await.map(
            |Certificates { certificates, .. }| match certificates.first() {
                Some(one) => Flash::done(format!("Revoked the certificate of {}.", one.username)),
                None => Flash::failed("no unexpired certificate has that serial number"),
            },
        )
    };
    Ok(desk.go_on(visit.own_address(), outcome))
}

fn purpose(certificate: &KeyCertificate) -> &'static str {
    match certificate.name.as_str() {
        "realm-ca" => "Certifies the servers and filters",
        "user-ca" => "Certifies users' keys",
        "saml" => "Signs SAML messages",
        "web" => "Serves these pages",
        "etcd-client" => "Lets the servers into etcd",
        "server" => "This server's own, towards filters",
        "trusted-user-ca" => "The first to expire of the CAs trusted for users",
        _ => "",
    }
}

fn percent_left(certificate: &KeyCertificate) -> u64 {
    let life = certificate.not_after_ms.saturating_sub(certificate.not_before_ms).max(1);
    (certificate.not_after_ms.saturating_sub(clock::now().0).saturating_mul(100) / life).min(100)
}
