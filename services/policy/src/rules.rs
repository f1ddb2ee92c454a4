//! An app's audience, path rules and public paths.
//!
//! What depends on the user alone is a [`Grant`]. What depends on the request alone is a [`Route`].

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::settings::{AppSettings, Audience, PathRule};
use rollcall_protocol::time::Timestamp;

use crate::path::{Prefix, RequestPath};

/// One app's access settings, ready to judge by.
#[derive(Debug)]
pub struct Policy {
    pub(crate) audience: Audience,
    pub(crate) require: Option<Demand>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) public: Vec<Prefix>,
}

#[derive(Debug)]
pub(crate) struct Rule {
    pub paths: Vec<Prefix>,
    /// Empty for all.
    pub methods: Vec<String>,
    pub audience: Audience,
    pub require: Option<Demand>,
}

/// What a path demands.
#[derive(Debug, Default, PartialEq)]
pub struct Route {
    pub(crate) public: bool,
    pub(crate) ambiguous: bool,
    pub(crate) rules: Vec<usize>,
}

/// Proof that a user is in the app's audience, with the rules that they satisfy.
#[derive(Debug)]
pub struct Grant {
    satisfied: Vec<bool>,
}

impl Policy {
    pub fn new(app: &AppSettings) -> Self {
        Self::of(app, &app.audience, app.require.as_ref(), &app.rules)
    }

    /// The one in `access.dryRun`. With none, it adds nothing to the app's own.
    pub(crate) fn on_trial(app: &AppSettings) -> Self {
        match &app.policy.dry_run {
            Some(trial) => Self::of(app, &trial.audience, trial.require.as_ref(), &trial.rules),
            None => Self::of(app, &app.audience, None, &[]),
        }
    }

    fn of(app: &AppSettings, audience: &Audience, require: Option<&Demand>, rules: &[PathRule]) -> Self {
        let rules = rules.iter().map(|rule| Rule {
            paths: rule.paths.iter().map(|path| Prefix::new(path)).collect(),
            methods: rule.methods.clone(),
            audience: rule.audience.clone(),
            require: rule.require.clone(),
        });
        let public = app.filter.iter().flat_map(|filter| &filter.public_paths).map(|path| Prefix::new(path));
        Self { audience: audience.clone(), require: require.cloned(), rules: rules.collect(), public: public.collect() }
    }

    /// Judges a GET of a path as it was sent, without its query.
    pub fn route(&self, raw_path: &str) -> Route {
        self.route_of(Some("GET"), RequestPath::parse(raw_path).as_ref())
    }

    pub(crate) fn reads_paths(&self) -> bool {
        !self.rules.is_empty() || !self.public.is_empty()
    }

    /// `None` stands for a method or a path that could be any.
    pub(crate) fn route_of(&self, method: Option<&str>, path: Option<&RequestPath<'_>>) -> Route {
        let covers_path = |rule: &Rule| path.is_none_or(|path| rule.paths.iter().any(|it| it.may_contain(path)));
        let applying =
            self.rules.iter().enumerate().filter(|(_, rule)| rule.covers_method(method) && covers_path(rule));
        let rules: Vec<_> = applying.map(|(at, _)| at).collect();
        let is_listed = |path| self.public.iter().any(|prefix| prefix.surely_contains(path));
        let public = rules.is_empty() && path.is_some_and(is_listed);
        Route { public, ambiguous: path.is_none() && self.reads_paths(), rules }
    }

    /// `None` for a user outside the app's audience.
    pub fn grant(&self, username: &str, groups: &[String]) -> Option<Grant> {
        let satisfied = self.rules.iter().map(|rule| rule.audience.admits(username, groups));
        self.audience.admits(username, groups).then(|| Grant { satisfied: satisfied.collect() })
    }

    /// What the app and the rules of a route demand of a login.
    pub fn demands<'a>(&'a self, route: &'a Route) -> impl Iterator<Item = &'a Demand> {
        self.require.iter().chain(route.rules.iter().filter_map(|&rule| self.rules.get(rule)?.require.as_ref()))
    }

    /// When these proofs stop being enough for a route, by their own clock.
    pub fn good_until(&self, route: &Route, proofs: &Proofs) -> Timestamp {
        self.demands(route).map(|demand| proofs.good_until(demand)).min().unwrap_or(Timestamp::NEVER)
    }

    /// The places in `access.rules` of those that demand something of a login for a GET of this path.
    pub fn demanding_rules(&self, raw_path: &str) -> Vec<usize> {
        self.rules_demanding_of(Some("GET"), raw_path)
    }

    /// The same for any method, which is `None` when it could be any.
    pub fn rules_demanding_of(&self, method: Option<&str>, raw_path: &str) -> Vec<usize> {
        let demands = |rule: &usize| self.rules.get(*rule).is_some_and(|rule| rule.require.is_some());
        self.route_of(method, RequestPath::parse(raw_path).as_ref()).rules.into_iter().filter(demands).collect()
    }

    /// Whether the app's audience or one of its rules names this group.
    pub fn names_group(&self, group: &str) -> bool {
        let audiences = std::iter::once(&self.audience).chain(self.rules.iter().map(|rule| &rule.audience));
        audiences.flat_map(|audience| &audience.groups).any(|named| named == group)
    }
}

impl Rule {
    /// Apps answer a HEAD by running the GET.
    fn covers_method(&self, method: Option<&str>) -> bool {
        let is_listed =
            |method| self.methods.iter().any(|listed| listed == method || (listed == "GET" && method == "HEAD"));
        self.methods.is_empty() || method.is_none_or(is_listed)
    }
}

impl Route {
    /// Whether anyone may have it, signed on or not.
    pub fn is_public(&self) -> bool {
        self.public
    }

    /// Whether every rule applies because the path could name anything.
    pub fn is_ambiguous(&self) -> bool {
        self.ambiguous
    }

    /// Whether a rule applies, so that it matters who the user is.
    pub fn is_narrowed(&self) -> bool {
        !self.rules.is_empty()
    }
}

impl Grant {
    /// Every rule that applies must be satisfied. Both must come from the same [`Policy`].
    pub fn covers(&self, route: &Route) -> bool {
        route.rules.iter().all(|&rule| self.satisfies(rule))
    }

    pub(crate) fn satisfies(&self, rule: usize) -> bool {
        self.satisfied.get(rule) == Some(&true)
    }
}
