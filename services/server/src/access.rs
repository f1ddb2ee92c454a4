//! Asking an app's judge about a user or a sign-on. No I/O.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use rollcall_identity::User;
use rollcall_policy::{Cause, Decision, Explanation, Judge, Question, RealmRules, Standing, Subject, Target, Why};
use rollcall_protocol::control::AttributeValues;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::settings::RealmSettings;
use rollcall_protocol::stored::SignOn;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;

use crate::realm::Realm;
use crate::sign_ons::Live;

pub(crate) fn judges(settings: &RealmSettings) -> BTreeMap<AppId, Judge> {
    let rules = RealmRules::new(&settings.policy, &settings.time_zone, settings.require.as_ref());
    settings.apps.iter().map(|(id, app)| (id.clone(), Judge::new(&rules, id, app))).collect()
}

impl Realm {
    /// Whether a user has access at some time, from somewhere, after some login.
    pub(crate) fn admits(&self, app: &str, user: &User) -> bool {
        !self.decide(app, user, None, &Question::default()).is_denied()
    }

    /// Whether a sign-on may hold a pass for an app. A filter judges the address that it sees itself, which need not be
    /// the one at which the realm sees the user.
    pub(crate) fn entry(&self, app: &str, user: &User, row: &SignOn, now: Timestamp) -> Decision {
        let is_seen_only_here = self.settings().apps.get(app).is_some_and(|app| app.has_front_end());
        let address = is_seen_only_here.then(|| address_of(row));
        self.decide(
            app,
            user,
            Some(&Proofs::of(row)),
            &Question { address, now: Some(now.into()), target: Target::App },
        )
    }

    /// Whether a sign-on's address may be on an app's list.
    pub(crate) fn admits_address(&self, app: &str, user: &User, row: &SignOn, now: Timestamp) -> bool {
        let question = Question { address: Some(address_of(row)), now: Some(now.into()), target: Target::App };
        self.decide(app, user, Some(&Proofs::of(row)), &question).is_allowed()
    }

    pub(crate) fn decide(&self, app: &str, user: &User, proofs: Option<&Proofs>, question: &Question<'_>) -> Decision {
        if self.settings().apps.get(app).is_some_and(|app| !crate::foreign::is_within_reach(app, user)) {
            return Decision::Denied(Cause { rule: "ProtectedApp spec.access".into(), why: Why::NotListed });
        }
        let no_app =
            || Cause { rule: format!("ProtectedApp {app}"), why: Why::Failed("the realm has no such app".into()) };
        self.standing(app, user, proofs)
            .map_or_else(|| Decision::Denied(no_app()), |(judge, it)| judge.decide(&it, question))
    }

    pub(crate) fn explain(
        &self,
        app: &str,
        user: &User,
        proofs: &Proofs,
        question: &Question<'_>,
    ) -> Option<Explanation> {
        self.standing(app, user, Some(proofs)).map(|(judge, standing)| judge.explain(&standing, question))
    }

    /// What an app's filter needs of a user to judge them. One that the user lacks is there with no values.
    pub(crate) fn policy_attributes(&self, app: &str, user: &User) -> BTreeMap<String, AttributeValues> {
        let values = |name| AttributeValues { values: user.attributes.get(name).cloned().unwrap_or_default() };
        let names = self.judges.get(app).into_iter().flat_map(Judge::attributes);
        names.map(|name| (name.clone(), values(name))).collect()
    }

    fn standing(&self, app: &str, user: &User, proofs: Option<&Proofs>) -> Option<(&Judge, Standing)> {
        let User { subject: id, username, email, groups, attributes, .. } = user;
        let judge = self.judges.get(app)?;
        Some((judge, judge.standing(&Subject { id, username, email, groups, attributes, proofs })))
    }
}

impl Live {
    /// Whether it may enter an app now, and if not, which rule stands in the way.
    pub(crate) fn may_open(&self, app: &str) -> Decision {
        self.realm.entry(app, &self.user, &self.row, clock::now())
    }

    /// Whether it may have a page of an app, from where its owner was last seen.
    pub(crate) fn may_reach(&self, app: &str, path: &str) -> bool {
        self.decide_page(app, path, address_of(&self.row)).is_allowed()
    }

    /// The decision that a filter would make on a GET of this path.
    pub(crate) fn decide_page(&self, app: &str, path: &str, from: IpAddr) -> Decision {
        self.realm.decide(app, &self.user, Some(&Proofs::of(&self.row)), &page(path, from))
    }

    /// What the policies on trial would hold against the same.
    pub(crate) fn dry_run_page(&self, app: &str, path: &str, from: IpAddr) -> Option<Cause> {
        let (judge, standing) = self.realm.standing(app, &self.user, Some(&Proofs::of(&self.row)))?;
        judge.dry_run(&standing, &page(path, from))
    }
}

fn page(path: &str, from: IpAddr) -> Question<'_> {
    Question { target: Target::page(path), address: Some(from), now: Some(clock::now().into()) }
}

fn address_of(row: &SignOn) -> IpAddr {
    row.address.parse().unwrap_or(Ipv4Addr::UNSPECIFIED.into())
}
