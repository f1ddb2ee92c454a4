//! Compiling path rules, Cedar and dry runs.

use std::collections::BTreeSet;

use rollcall_policy::{Cedar, Flaw};
use rollcall_protocol::settings::{
    AppPolicy, Audience, DryRun, PathRule, RealmPolicy, StoreSettings, default_time_zone,
};

use super::credentials::service_accounts;
use super::problem::Problems;
use super::{methods, values};
use crate::app::{HTTP_ONLY, RULES_UNENFORCED};
use crate::{AccessRule, ProtectedApp, Protocol, RealmAccess};

/// A slip in a method's name would leave the real one open, so only these can be listed.
const HTTP_METHODS: &str =
    "GET HEAD POST PUT PATCH DELETE OPTIONS QUERY TRACE PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK REPORT";
const METHOD_UNSEEN: &str = "without a filter the realm never sees a request's method, so nothing would enforce this; \
    add a filter, or remove it";
const PATH_UNSEEN: &str = "nothing sees this app's paths, as it speaks TCP or has neither a filter nor cas; \
    remove resource.path";

pub(super) fn time_zone(problems: &mut Problems, name: Option<&str>) -> String {
    let known = name.map(|name| {
        let zone = rollcall_policy::time_zone(name).and_then(|zone| zone.iana_name().map(str::to_owned));
        zone.ok_or_else(|| "there is no such time zone; write its IANA name, such as Europe/Berlin".to_owned())
    });
    problems.take("spec.timeZone", known.transpose()).flatten().unwrap_or_else(default_time_zone)
}

pub(super) fn of_realm(problems: &mut Problems, spec: Option<&RealmAccess>, stores: &[StoreSettings]) -> RealmPolicy {
    let RealmAccess { cedar, dry_run } = spec.cloned().unwrap_or_default();
    let dry_run_cedar = dry_run.map(|trial| trial.cedar);
    check(problems, "spec.access.cedar", cedar.as_deref(), stores);
    check(problems, "spec.access.dryRun.cedar", dry_run_cedar.as_deref(), stores);
    RealmPolicy { cedar, dry_run_cedar }
}

/// The labels of its apps that a realm's policies read.
pub(super) fn labels_read_by(realm: &RealmPolicy) -> BTreeSet<String> {
    let texts = [&realm.cedar, &realm.dry_run_cedar].into_iter().flatten();
    texts.filter_map(|text| Cedar::check(text).ok()).flat_map(|cedar| cedar.labels().clone()).collect()
}

/// Only labels that are read are kept, so that a change to any other disturbs no filter.
pub(super) fn keep_labels(policy: &mut AppPolicy, app: &ProtectedApp, read: &BTreeSet<String>) {
    let labels = app.metadata.labels.iter().flatten().filter(|(name, _)| read.contains(*name));
    policy.labels.extend(labels.map(|(name, value)| (name.clone(), value.clone())));
}

pub(super) fn of_app(
    problems: &mut Problems,
    app: &ProtectedApp,
    own: &Audience,
    stores: &[StoreSettings],
) -> AppPolicy {
    let access = &app.spec.access;
    let dry_run = access.dry_run.as_ref().map(|trial| {
        const FIELD: &str = "spec.access.dryRun";
        let [users, groups] = [&trial.users, &trial.groups].map(|names| names.as_deref().unwrap_or_default());
        let listed = problems.audience(FIELD, (false, users, groups), stores);
        let audience = match (&trial.users, &trial.groups) {
            (None, None) => own.clone(),
            _ => Audience { service_accounts: own.service_accounts.clone(), ..listed },
        };
        let field = "spec.access.dryRun.rules";
        problems.require(trial.rules.is_empty() || !is_tcp(app), field, HTTP_ONLY);
        problems.require(trial.rules.is_empty() || is_tcp(app) || sees_paths(app), field, RULES_UNENFORCED);
        DryRun {
            require: methods::demand(problems, FIELD, trial.require.as_ref()),
            rules: path_rules(problems, field, &trial.rules, app, &own.service_accounts, stores),
            cedar: trial.cedar.clone(),
            audience,
        }
    });
    let mut policy = AppPolicy { cedar: access.cedar.clone(), dry_run, ..AppPolicy::default() };
    let on_trial = access.dry_run.as_ref().and_then(|trial| trial.cedar.as_deref());
    for (field, text) in [("spec.access.cedar", access.cedar.as_deref()), ("spec.access.dryRun.cedar", on_trial)] {
        let Some(cedar) = check(problems, field, text, stores) else { continue };
        let unseen = [
            (cedar.line_reading_path().filter(|_| !sees_paths(app)), PATH_UNSEEN),
            (cedar.line_reading_action().filter(|_| app.spec.filter.is_none()), METHOD_UNSEEN),
        ];
        for (line, message) in unseen.into_iter().filter_map(|(line, message)| Some((line?, message))) {
            problems.add_in_policy(field, Flaw { line, message: message.to_owned() });
        }
        keep_labels(&mut policy, app, cedar.labels());
    }
    policy
}

pub(super) fn path_rules(
    problems: &mut Problems,
    field: &str,
    specs: &[AccessRule],
    app: &ProtectedApp,
    workloads: &[String],
    stores: &[StoreSettings],
) -> Vec<PathRule> {
    let mut rules = Vec::new();
    for (field, rule) in problems.indexed(field, specs, 64) {
        let (paths, verbs) = (format!("{field}.paths"), format!("{field}.methods"));
        problems.require(!rule.paths.is_empty(), &paths, "this rule covers nothing; list a path, such as /admin");
        problems.require(rule.methods.is_empty() || app.spec.filter.is_some(), &verbs, METHOD_UNSEEN);
        // An empty list, as a template may leave one, still lets nobody pass.
        let names_nobody = rule.users.is_none() && rule.groups.is_none() && rule.service_accounts.is_empty();
        let any_user = rule.any_user || (rule.require.is_some() && names_nobody);
        let listed = service_accounts(problems, &field, &rule.service_accounts, app);
        let service_accounts = if any_user { workloads.to_vec() } else { listed };
        let [users, groups] = [&rule.users, &rule.groups].map(|names| names.as_deref().unwrap_or_default());
        rules.push(PathRule {
            paths: problems.paths(&paths, &rule.paths),
            methods: problems.each(&verbs, &rule.methods, 32, http_method),
            audience: Audience { service_accounts, ..problems.audience(&field, (any_user, users, groups), stores) },
            require: methods::demand(problems, &field, rule.require.as_ref()),
        });
    }
    rules
}

fn check(problems: &mut Problems, field: &str, text: Option<&str>, stores: &[StoreSettings]) -> Option<Cedar> {
    let checked = Cedar::check(text?);
    let flaws = match &checked {
        Ok(cedar) => cedar.entities().filter_map(|(line, kind, id)| misnamed(line, kind, id, stores)).collect(),
        Err(flaws) => flaws.clone(),
    };
    flaws.into_iter().for_each(|flaw| problems.add_in_policy(field, flaw));
    checked.ok()
}

/// Cedar compares ids exactly, so a forbid with another spelling would never match.
fn misnamed(line: u32, kind: &str, id: &str, stores: &[StoreSettings]) -> Option<Flaw> {
    let proper = match kind {
        "User" => values::member(id, stores).map(|name| name.to_lowercase()),
        "Group" => values::member(id, stores),
        "App" if !id.contains('/') => Ok(format!("NAMESPACE/{id}")),
        _ => return None,
    };
    let message = match proper {
        Ok(proper) if proper == id => return None,
        Ok(proper) => format!("{kind}::{id:?} would never match; write {kind}::{proper:?}"),
        Err(message) => message,
    };
    Some(Flaw { line, message })
}

fn http_method(name: &str) -> Result<String, String> {
    match HTTP_METHODS.split(' ').any(|known| known == name) {
        true => Ok(name.to_owned()),
        false => Err(format!(
            "this is no HTTP method; write one of {}, or for a way of logging in use require.methods",
            HTTP_METHODS.replace(' ', ", ")
        )),
    }
}

fn is_tcp(app: &ProtectedApp) -> bool {
    app.spec.filter.as_ref().is_some_and(|filter| filter.protocol == Protocol::Tcp)
}

fn sees_paths(app: &ProtectedApp) -> bool {
    !is_tcp(app) && (app.spec.filter.is_some() || app.spec.cas.is_some())
}
