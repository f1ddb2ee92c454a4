//! One whole set of rules, either in force or on trial, and what it holds against a request.

use std::sync::Arc;
use std::time::Duration;

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::settings::{AppProtocol, AppSettings};

use crate::cedar::{Action, Cedar, Circumstances, Flaw, Reads, Residual, Resource, Statement, Truth};
use crate::path::{RequestPath, Spelling};
use crate::{Cause, Decision, Explanation, Grant, Outcome, Policy, Question, Route, Step, Subject, Target, Why};

const MINUTE_MS: u64 = 60_000;
const REALM_DEMAND: &str = "SsoRealm spec.require";

#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub field: &'static str,
    pub parsed: Result<Arc<Cedar>, Vec<Flaw>>,
}

#[derive(Debug)]
pub(crate) struct Layer {
    pub policy: Policy,
    /// Where the app's part of it is written.
    field: &'static str,
    is_tcp: bool,
    realm_demand: Option<Demand>,
    texts: Vec<Arc<Cedar>>,
    /// The realm's first.
    statements: Vec<Arc<Statement>>,
    broken: Option<Cause>,
}

#[derive(Debug)]
pub(crate) enum Caller {
    User(Option<Proofs>),
    Stranger,
    ListedAddress,
}

/// One caller's standing in one layer.
#[derive(Debug)]
pub(crate) struct Part {
    grant: Option<Grant>,
    residual: Residual,
}

/// Everything that stands against a request. For one that passes, nothing is allocated.
#[derive(Default)]
pub(crate) struct Hearing {
    route: Route,
    denials: Vec<Cause>,
    unmet: Vec<Cause>,
    /// Denials that read how the user logged in, so that a step-up may lift them.
    until_step_up: Vec<Cause>,
    holds_for: Duration,
}

impl Layer {
    pub(crate) fn new(
        field: &'static str,
        app: &AppSettings,
        policy: Policy,
        realm_demand: Option<Demand>,
        texts: Vec<Text>,
        has_clock: bool,
    ) -> Self {
        let failed = |rule: String, error: &str| Cause { rule, why: Why::Failed(error.to_owned()) };
        let unreadable = |text: &Text| {
            let flaw = text.parsed.as_ref().err()?.first();
            let (line, message) = flaw.map_or((1, ""), |flaw| (flaw.line, &flaw.message));
            Some(failed(format!("{}, line {line}", text.field), message))
        };
        let mut broken = texts.iter().find_map(unreadable);
        let texts: Vec<_> = texts.into_iter().filter_map(|text| text.parsed.ok()).collect();
        let statements: Vec<_> = texts.iter().flat_map(|text| text.statements.iter().cloned()).collect();
        if !has_clock && statements.iter().any(|statement| statement.reads.any_of(Reads::TIME)) {
            broken = Some(failed("SsoRealm spec.timeZone".into(), "this release does not know the time zone"));
        }
        let is_tcp = app.filter.as_ref().is_some_and(|filter| filter.protocol == AppProtocol::Tcp);
        Self { policy, field, is_tcp, realm_demand, texts, statements, broken }
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &String> {
        self.texts.iter().flat_map(|text| text.attributes())
    }

    pub(crate) fn part(&self, subject: Option<&Subject<'_>>, resource: &Resource) -> Part {
        let grant = subject.and_then(|subject| self.policy.grant(subject.username, subject.groups));
        // For a user outside the audience, Cedar has nothing left to decide.
        let statements = if subject.is_some() && grant.is_none() { &[][..] } else { &self.statements };
        Part { grant, residual: Residual::new(statements, subject, resource) }
    }

    pub(crate) fn hear(&self, caller: &Caller, part: &Part, resource: &Resource, question: &Question<'_>) -> Hearing {
        let mut hearing = Hearing { holds_for: Duration::MAX, ..Hearing::default() };
        hearing.denials.extend(self.broken.clone());
        let (mut path, mut action) = (None, self.is_tcp.then_some(Action::CONNECT));
        if let Target::Request { method, path: sent } = question.target {
            // An app may fold the case of a method, or take it for another.
            let method = method.filter(|method| !method.bytes().any(|byte| byte.is_ascii_lowercase()));
            if self.policy.reads_paths() || part.residual.reads(Reads::PATH) {
                path = RequestPath::parse(sent);
                hearing.route = self.policy.route_of(method, path.as_ref());
            }
            action = method.map(Action::of);
        }
        match caller {
            Caller::User(proofs) => self.hear_user(&mut hearing, part, proofs.as_ref(), question),
            Caller::Stranger if hearing.route.is_public() => {}
            // An address says that somebody entitled is there, not who.
            Caller::ListedAddress if !hearing.route.is_narrowed() => {}
            Caller::Stranger | Caller::ListedAddress => {
                let rule = hearing.route.rules.first().map_or_else(|| self.name(""), |rule| self.rule_name(*rule, ""));
                hearing.denials.push(Cause { rule, why: Why::Anonymous });
                return hearing;
            }
        }
        if !part.residual.is_settled() {
            let minute = question.now.map(|now| now.wall.0 / MINUTE_MS);
            let when = Circumstances { action, address: question.address, minute };
            self.hear_cedar(&mut hearing, caller, part, resource, when, question, path.as_ref());
        }
        hearing
    }

    fn hear_user(&self, hearing: &mut Hearing, part: &Part, proofs: Option<&Proofs>, question: &Question<'_>) {
        let Some(grant) = &part.grant else {
            return hearing.denials.push(Cause { rule: self.name(""), why: Why::NotListed });
        };
        let why = || if hearing.route.is_ambiguous() { Why::AmbiguousPath } else { Why::NotListed };
        let failed = hearing.route.rules.iter().filter(|rule| !grant.satisfies(**rule));
        hearing.denials.extend(failed.map(|rule| Cause { rule: self.rule_name(*rule, ""), why: why() }));
        let Some(proofs) = proofs else { return };
        for (place, demand) in self.demands(&hearing.route) {
            let fresh_for = question.now.map(|now| proofs.good_until(demand).since(now.of_proofs)).unwrap_or_default();
            hearing.holds_for = hearing.holds_for.min(fresh_for);
            if fresh_for.is_zero() {
                hearing.unmet.push(Cause { rule: self.demand_name(place), why: Why::Needs(demand.clone()) });
            }
        }
    }

    #[expect(clippy::too_many_arguments, reason = "the second half of `hear`, with what the first has worked out")]
    fn hear_cedar(
        &self,
        hearing: &mut Hearing,
        caller: &Caller,
        part: &Part,
        resource: &Resource,
        when: Circumstances,
        question: &Question<'_>,
        path: Option<&RequestPath<'_>>,
    ) {
        let is_request = matches!(question.target, Target::Request { .. });
        let spellings = match path {
            Some(path) if part.residual.reads(Reads::PATH) => path.spellings(),
            None if self.is_tcp => vec![Spelling::default()],
            _ => Vec::new(),
        };
        part.residual.finish(resource, when, &spellings, |doubt| {
            let (statement, reads) = (doubt.statement, doubt.statement.reads);
            let is_sure = !doubt.truth.may_be(Truth::FALSE);
            let doubt_denies = match caller {
                Caller::User(_) => true,
                // A statement about paths restricts them, and so beats `publicPaths`. One about users alone does not.
                Caller::Stranger => reads.any_of(Reads::PATH),
                // The servers list an address only once all that they can decide has passed.
                Caller::ListedAddress => reads.any_of(Reads::PATH | Reads::ACTION),
            };
            if !(is_sure || (is_request && doubt_denies)) {
                return;
            }
            let why = match doubt.error {
                Some(error) => Why::Failed(error),
                None if is_sure && statement.is_for_permits => Why::NoPermit,
                None if is_sure => Why::Forbids,
                None if !matches!(caller, Caller::User(_)) => Why::Anonymous,
                None if path.is_none() && reads.any_of(Reads::PATH) => Why::AmbiguousPath,
                None => Why::MayDeny,
            };
            let list = if reads.any_of(Reads::METHODS) { &mut hearing.until_step_up } else { &mut hearing.denials };
            list.push(Cause { rule: statement.name.clone(), why });
        });
        if let Some(now) = question.now.filter(|_| part.residual.reads(Reads::TIME)) {
            hearing.holds_for = hearing.holds_for.min(Duration::from_millis(MINUTE_MS - now.wall.0 % MINUTE_MS));
        }
    }

    /// Every rule, with what it said in the hearing.
    pub(crate) fn explain(&self, hearing: Hearing) -> Explanation {
        let causes = || hearing.denials.iter().chain(&hearing.unmet).chain(&hearing.until_step_up);
        let step = |rule: String, outcome, why: &str| match causes().find(|cause| cause.rule == rule) {
            Some(Cause { why: why @ Why::Needs(_), .. }) => {
                Step { rule, outcome: Outcome::StepUp, why: why.to_string() }
            }
            Some(cause) => Step { rule, outcome: Outcome::Denies, why: cause.why.to_string() },
            None => Step { rule, outcome, why: why.to_owned() },
        };
        let mut steps = vec![step(self.name(""), Outcome::Passes, "it lets the user in")];
        if steps.iter().all(|audience| audience.outcome == Outcome::Passes) {
            steps.extend((0..self.policy.rules.len()).map(|rule| match hearing.route.rules.contains(&rule) {
                true => step(self.rule_name(rule, ""), Outcome::Passes, "it lets the user pass"),
                false => step(self.rule_name(rule, ""), Outcome::DoesNotApply, "it covers other paths or methods"),
            }));
            steps.extend(
                self.demands(&hearing.route).map(|(place, demand)| {
                    step(self.demand_name(place), Outcome::Passes, &format!("it needs {demand}"))
                }),
            );
            steps.extend(self.statements.iter().map(|statement| match statement.is_for_permits {
                true => step(statement.name.clone(), Outcome::Passes, "one of them matches"),
                false => step(statement.name.clone(), Outcome::DoesNotApply, "this forbid does not match"),
            }));
        }
        steps.extend(self.broken.iter().map(|cause| step(cause.rule.clone(), Outcome::Denies, "")));
        Explanation { steps, decision: hearing.decision(), dry_run: None }
    }

    fn demands<'a>(&'a self, route: &'a Route) -> impl Iterator<Item = (Place, &'a Demand)> {
        let of_rule = |rule: &usize| Some((Place::Rule(*rule), self.policy.rules.get(*rule)?.require.as_ref()?));
        (self.realm_demand.iter().map(|demand| (Place::Realm, demand)))
            .chain(self.policy.require.iter().map(|demand| (Place::App, demand)))
            .chain(route.rules.iter().filter_map(of_rule))
    }

    fn demand_name(&self, place: Place) -> String {
        match place {
            Place::Realm => REALM_DEMAND.to_owned(),
            Place::App => self.name(".require"),
            Place::Rule(rule) => self.rule_name(rule, ".require"),
        }
    }

    fn rule_name(&self, rule: usize, within: &str) -> String {
        self.name(&format!(".rules[{rule}]{within}"))
    }

    fn name(&self, within: &str) -> String {
        format!("ProtectedApp {}{within}", self.field)
    }
}

/// Where a demand is written.
#[derive(Clone, Copy)]
enum Place {
    Realm,
    App,
    Rule(usize),
}

impl Hearing {
    /// Nobody is asked for a factor only to be turned away.
    pub(crate) fn decision(self) -> Decision {
        let first = |causes: Vec<Cause>| causes.into_iter().next();
        (first(self.denials).map(Decision::Denied))
            .or_else(|| first(self.unmet).map(Decision::StepUp))
            .or_else(|| first(self.until_step_up).map(Decision::Denied))
            .unwrap_or(Decision::Allowed { holds_for: self.holds_for })
    }
}
