//! Telling an administrator how a request would be decided, and by which rule.

use std::net::IpAddr;

use rollcall_identity::User;
use rollcall_policy::{Decision, Explanation, Question, Target};
use rollcall_protocol::client::{AccessExplanation, AccessQuery, AccessStep, AccessVerdict, Refusal};
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::methods::{DEMANDABLE, PASSWORD, Proofs, SERVICE_ACCOUNT};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use super::admin::Admin;
use super::invalid;
use crate::credentials::limits;
use crate::server::Failure;
use crate::web::Visit;

impl Admin<'_> {
    /// What the query leaves out comes from the user's latest sign-on. With none, the user is taken to have just logged
    /// in with a password, at the administrator's address.
    pub(crate) async fn explain(&self, visit: &Visit, query: &AccessQuery) -> Result<AccessExplanation, Refusal> {
        let (id, app) = self.one_app(&query.app)?;
        let (user, at) = (self.one_user(&query.user).await?, query.time_ms.map_or_else(clock::now, Timestamp));
        let rows = self.server.view.rows_of(&user.subject).map(|(id, row)| (id, row.sign_on));
        let latest = rows
            .filter(|(_, row)| row.credential.as_ref().is_none_or(|used| used.app == id.as_str()))
            .max_by_key(|(_, row)| (row.credential.is_none(), row.checked_in_ms));
        let row = latest.as_ref().map(|(_, row)| &**row);
        let address = match query.address.as_str() {
            "" => row.and_then(|row| row.address.parse().ok()).unwrap_or(visit.address),
            given => given.parse::<IpAddr>().map_err(|_| invalid("the address is not an IP address"))?,
        };
        let fresh = |method: &str| (method.to_owned(), at);
        let proofs = match (query.logged_in_by.as_slice(), row) {
            ([], Some(row)) => Proofs::of(row),
            ([], None) if is_service_account(&user.username) => Proofs([fresh(SERVICE_ACCOUNT)].into()),
            ([], None) => Proofs([fresh(PASSWORD)].into()),
            (given, _) if given.iter().all(|method| DEMANDABLE.contains(&method.as_str())) => {
                Proofs(given.iter().map(|method| fresh(method)).collect())
            }
            _ => return Err(invalid(format!("there is no such way of logging in; use {}", DEMANDABLE.join(", ")))),
        };
        let target = target(query, app)?;
        let question = Question { target, address: Some(address), now: Some(at.into()) };
        let mut explanation = self.live.realm.explain(id.as_str(), &user, &proofs, &question).ok_or(Failure::Ended)?;
        let policy = self.live.realm.judges.get(id);
        let as_stranger = policy.map(|judge| judge.decide(judge.stranger(), &question));
        Ok(AccessExplanation {
            app: id.to_string(),
            username: user.username,
            groups: user.groups,
            request: match target {
                Target::Request { method, path } => format!("{} {path}", method.unwrap_or_default()),
                Target::App => "a connection".to_owned(),
            },
            address: address.to_string(),
            logged_in_by: proofs.0.into_keys().collect(),
            time_ms: at.0,
            sign_on: latest.map(|(id, _)| id.to_string()).unwrap_or_default(),
            is_public: as_stranger.is_some_and(|decision| decision.is_allowed()),
            dry_run: explanation.dry_run.take().map(|trial| verdict(*trial)),
            verdict: Some(verdict(explanation)),
        })
    }

    fn one_app(&self, name: &str) -> Result<(&AppId, &AppSettings), Refusal> {
        let mut found =
            self.live.realm.settings().apps.iter().filter(|(id, _)| [id.as_str(), id.name()].contains(&name));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            (Some(_), Some(_)) => Err(invalid("several apps have that name; write namespace/name")),
            (None, _) => Err(invalid(
                "the realm has no such app, so it admits nobody; check the name, and the ProtectedApp's Ready condition",
            )),
        }
    }

    async fn one_user(&self, name: &str) -> Result<User, Refusal> {
        if is_service_account(name) {
            return Ok(limits::workload(name));
        }
        let directory = &self.live.realm.directory;
        let user = match directory.find_as_typed(name).await.map_err(Failure::from)? {
            None => directory.find(name).await.map_err(Failure::from)?,
            found => found,
        };
        user.ok_or_else(|| invalid("there is no such user, or they are disabled, so no app admits them"))
    }
}

fn target<'a>(query: &'a AccessQuery, app: &AppSettings) -> Result<Target<'a>, Refusal> {
    let or = |given: &'a str, default| if given.is_empty() { default } else { given };
    let (method, path) = (or(&query.method, "GET"), or(&query.path, "/").split(['?', '#']).next().unwrap_or_default());
    match app.url.scheme() {
        "tcp" if query.path.is_empty() && query.method.is_empty() => Ok(Target::App),
        "tcp" => Err(invalid("this app speaks TCP, so it has no paths or methods; leave them out")),
        _ if !path.starts_with('/') => Err(invalid("a path starts with /; leave out the scheme and host")),
        _ if method.parse::<http::Method>().is_err() => Err(invalid("this is no HTTP method; write one such as POST")),
        _ => Ok(Target::Request { method: Some(method), path }),
    }
}

fn verdict(Explanation { decision, steps, .. }: Explanation) -> AccessVerdict {
    let steps: Vec<_> = (steps.into_iter())
        .map(|step| AccessStep { rule: step.rule, outcome: step.outcome.as_str().to_owned(), why: step.why })
        .collect();
    let (decision, rule, why) = match decision {
        Decision::Denied(cause) => ("denied", cause.rule, cause.why.to_string()),
        Decision::StepUp(cause) => ("step-up", cause.rule, cause.why.to_string()),
        Decision::Allowed { .. } => {
            let audience = steps.first().map(|step| step.rule.clone()).unwrap_or_default();
            ("allowed", audience, "it lets the user in, and nothing narrows that here".to_owned())
        }
    };
    AccessVerdict { decision: decision.to_owned(), rule, why, steps }
}
