//! The form that registers an app, or shows its YAML.

use askama::Template;
use axum::body::Bytes;
use rollcall_protocol::client::app_draft::Protocol;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AppDraft, Apps, DraftProblem, Empty, Refusal, Registration};
use rollcall_protocol::settings::AllowedApps;

use super::desk::Desk;
use super::flash::Flash;
use super::{format, link};
use crate::web::{Fields, Outcome, Stop, Visit};

const TITLE: &str = "Register an app";
/// The form's value for each, its name, and when to choose it.
const PROTOCOLS: [(Protocol, &str, &str, &str); 5] = [
    (Protocol::Http, "http", "Web app", "A filter stands before it, and tells it who is calling"),
    (Protocol::Tcp, "tcp", "TCP service", "A database or SSH, reached with rollcall connect"),
    (Protocol::Oidc, "oidc", "OpenID Connect", "It is a client of the realm"),
    (Protocol::Saml, "saml", "SAML", "It is a service provider"),
    (Protocol::Cas, "cas", "CAS", "It validates the realm's tickets"),
];
/// The form's field for each of the ProtectedApp's, which is matched by its start.
const FIELDS: [(&str, &str); 12] = [
    ("metadata.namespace", "namespace"),
    ("metadata.name", "name"),
    ("spec.realmRef", "namespace"),
    ("spec.displayName", "display-name"),
    ("spec.url", "url"),
    ("spec.filter.protocol", "url"),
    ("spec.filter.port", "port"),
    ("spec.access.users", "users"),
    ("spec.access", "groups"),
    ("spec.oidc.redirectUris", "redirect-uri"),
    ("spec.saml.acsUrl", "acs-url"),
    ("spec.saml.entityId", "entity-id"),
];

#[derive(Template)]
#[template(path = "console/register.html")]
struct Form<'a> {
    form: &'a Fields,
    outcome: Registration,
    registers: bool,
    allowed: &'a [AllowedApps],
    token: String,
}

impl<'a> Form<'a> {
    async fn new(desk: &'a Desk<'_>, form: &'a Fields) -> Result<Self, Stop> {
        let Apps { registers, .. } = desk.read(Action::ListApps(Empty {})).await?;
        let allowed = &desk.live().realm.settings().allowed_apps;
        Ok(Self { form, outcome: Registration::default(), registers, allowed, token: desk.visit.form_token() })
    }

    /// What is wrong with one field. With none named, what belongs to no field.
    fn problem(&self, field: &str) -> String {
        let own = self.outcome.problems.iter().filter(|problem| field_of(problem) == field);
        Vec::from_iter(own.map(|problem| format::sentence(&problem.message))).join(" ")
    }

    fn is_chosen(&self, value: &str) -> bool {
        protocol(self.form.get("protocol")) == protocol(value)
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let desk = Desk::open(&visit).await?;
    let settings = desk.live().realm.settings();
    let mut allowed = settings.allowed_apps.iter().flat_map(|entry| &entry.namespaces).filter(|name| *name != "*");
    let form = Fields::parse(format!("namespace={}", allowed.next().map_or("", String::as_str)).as_bytes());
    Ok(desk.show(TITLE, &Form::new(&desk, &form).await?))
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    let (desk, form) = Desk::with_form(&visit, &body).await?;
    let mut page = Form::new(&desk, &form).await?;
    page.outcome = match desk.ask(Action::RegisterApp(Box::new(draft(&form)))).await {
        Ok(outcome) => outcome,
        Err(refusal) => return Ok(desk.show_refused(TITLE, &refusal, &page)),
    };
    let Registration { id, problems, written, .. } = &page.outcome;
    if !problems.is_empty() {
        let why = Some(page.problem("")).filter(|general| !general.is_empty());
        let why = why.unwrap_or_else(|| "Nothing was done. Correct the fields that are marked.".into());
        return Ok(desk.show_refused(TITLE, &Refusal::new(Reason::Other, why), &page));
    }
    if written.is_empty() {
        return Ok(desk.show(TITLE, &page));
    }
    Ok(desk.go_on(link::APPS, Ok(Flash::done(format!("Registered {id}. {written}")))))
}

fn draft(form: &Fields) -> AppDraft {
    let (text, protocol) = (|field| form.get(field).trim().to_owned(), protocol(form.get("protocol")));
    AppDraft {
        namespace: text("namespace"),
        name: text("name"),
        display_name: text("display-name"),
        url: text("url"),
        protocol: protocol.into(),
        port: text("port").parse().unwrap_or_default(),
        any_user: !form.get("any-user").is_empty(),
        users: format::lines(form.get("users")),
        groups: format::lines(form.get("groups")),
        callback: text(if protocol == Protocol::Saml { "acs-url" } else { "redirect-uri" }),
        entity_id: text("entity-id"),
        confidential: !form.get("confidential").is_empty(),
        dry_run: form.get("do") != "register",
    }
}

fn protocol(value: &str) -> Protocol {
    PROTOCOLS.into_iter().find(|(_, own, ..)| *own == value).map_or(Protocol::Http, |(protocol, ..)| protocol)
}

fn field_of(problem: &DraftProblem) -> &'static str {
    FIELDS.into_iter().find(|(start, _)| problem.field.starts_with(start)).map_or("", |(_, field)| field)
}
