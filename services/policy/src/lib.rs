//! Decides who may reach which path of an app. It has no I/O.
//!
//! What depends on the user alone is decided once, as a [`Grant`]. What depends on the path alone is a [`Route`].

mod path;
#[cfg(test)]
mod tests;

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::settings::{AppSettings, Audience};
use rollcall_protocol::time::Timestamp;

use crate::path::{Prefix, RequestPath};

/// One app's access settings, ready to judge by.
#[derive(Debug)]
pub struct Policy {
    audience: Audience,
    require: Option<Demand>,
    rules: Vec<Rule>,
    public: Vec<Prefix>,
}

#[derive(Debug)]
struct Rule {
    paths: Vec<Prefix>,
    audience: Audience,
    require: Option<Demand>,
}

/// What a path demands.
#[derive(Debug, Default, PartialEq)]
pub struct Route {
    public: bool,
    ambiguous: bool,
    rules: Vec<usize>,
}

/// Proof that a user is in the app's audience, with the rules that they satisfy.
#[derive(Debug)]
pub struct Grant {
    satisfied: Vec<bool>,
}

impl Policy {
    pub fn new(app: &AppSettings) -> Self {
        let rules = app.rules.iter().map(|rule| Rule {
            paths: rule.paths.iter().map(|path| Prefix::new(path)).collect(),
            audience: rule.audience.clone(),
            require: rule.require.clone(),
        });
        let public = app.filter.iter().flat_map(|filter| &filter.public_paths).map(|path| Prefix::new(path));
        Self {
            audience: app.audience.clone(),
            require: app.require.clone(),
            rules: rules.collect(),
            public: public.collect(),
        }
    }

    /// Judges a path as it was sent, without its query.
    pub fn route(&self, raw_path: &str) -> Route {
        if self.rules.is_empty() && self.public.is_empty() {
            return Route::default();
        }
        // Apps disagree on what an ambiguous path names, so it could be anything.
        let Some(path) = RequestPath::parse(raw_path) else {
            return Route { public: false, ambiguous: true, rules: (0..self.rules.len()).collect() };
        };
        let applies = |rule: &Rule| rule.paths.iter().any(|prefix| prefix.may_contain(&path));
        let rules: Vec<_> = self.rules.iter().enumerate().filter(|(_, rule)| applies(rule)).map(|(at, _)| at).collect();
        let public = rules.is_empty() && self.public.iter().any(|prefix| prefix.surely_contains(&path));
        Route { public, ambiguous: false, rules }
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

    /// The places in `access.rules` of those that demand something of a login for this path.
    pub fn demanding_rules(&self, raw_path: &str) -> Vec<usize> {
        let demands = |rule: &usize| self.rules.get(*rule).is_some_and(|rule| rule.require.is_some());
        self.route(raw_path).rules.into_iter().filter(demands).collect()
    }

    /// Whether the app's audience or one of its rules names this group.
    pub fn names_group(&self, group: &str) -> bool {
        let audiences = std::iter::once(&self.audience).chain(self.rules.iter().map(|rule| &rule.audience));
        audiences.flat_map(|audience| &audience.groups).any(|named| named == group)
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
        route.rules.iter().all(|&rule| self.satisfied.get(rule) == Some(&true))
    }
}
