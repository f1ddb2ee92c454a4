//! The one decision, for every way into an app.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::tz::TimeZone;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::methods::Demand;
use rollcall_protocol::settings::{AppSettings, RealmPolicy};

use crate::cedar::{Cedar, Resource};
use crate::layer::{Caller, Layer, Part, Text};
use crate::{Cause, Decision, Explanation, Policy, Question, Subject};

/// What a realm lays down for all of its apps.
#[derive(Debug)]
pub struct RealmRules {
    cedar: Option<Text>,
    dry_run: Option<Text>,
    require: Option<Demand>,
    time_zone: Option<TimeZone>,
}

/// All that decides access to one app.
#[derive(Debug)]
pub struct Judge {
    enforced: Layer,
    on_trial: Option<Layer>,
    resource: Resource,
    stranger: Standing,
    listed_address: Standing,
}

/// What follows from the caller and the settings alone, so that it is worked out once. It is good only for the
/// [`Judge`] that made it.
#[derive(Debug)]
pub struct Standing {
    caller: Caller,
    enforced: Part,
    on_trial: Option<Part>,
}

impl RealmRules {
    pub fn new(policy: &RealmPolicy, time_zone: &str, require: Option<&Demand>) -> Self {
        Self {
            cedar: parse(policy.cedar.as_deref(), "SsoRealm spec.access.cedar"),
            dry_run: parse(policy.dry_run_cedar.as_deref(), "SsoRealm spec.access.dryRun.cedar"),
            require: require.cloned(),
            time_zone: crate::time_zone(time_zone),
        }
    }
}

impl Judge {
    /// A text that cannot be read gives a judge that denies everything.
    pub fn new(realm: &RealmRules, id: &AppId, app: &AppSettings) -> Self {
        let own = parse(app.policy.cedar.as_deref(), "ProtectedApp spec.access.cedar");
        let texts = [realm.cedar.clone(), own].into_iter().flatten().collect();
        let has_clock = realm.time_zone.is_some();
        let enforced = Layer::new("spec.access", app, Policy::new(app), realm.require.clone(), texts, has_clock);

        let dry_run = app.policy.dry_run.as_ref();
        let own = parse(dry_run.and_then(|it| it.cedar.as_deref()), "ProtectedApp spec.access.dryRun.cedar");
        let on_trial = (dry_run.is_some() || realm.dry_run.is_some()).then(|| {
            let texts = [realm.dry_run.clone(), own].into_iter().flatten().collect();
            Layer::new("spec.access.dryRun", app, Policy::on_trial(app), None, texts, has_clock)
        });

        let attributes = std::iter::once(&enforced).chain(&on_trial).flat_map(Layer::attributes).cloned().collect();
        let time_zone = realm.time_zone.clone().unwrap_or(TimeZone::UTC);
        let resource = Resource { id: id.clone(), labels: app.policy.labels.clone(), time_zone, attributes };
        let nobody = |caller| Standing::new(caller, None, &enforced, on_trial.as_ref(), &resource);
        let (stranger, listed_address) = (nobody(Caller::Stranger), nobody(Caller::ListedAddress));
        Self { enforced, on_trial, resource, stranger, listed_address }
    }

    /// The app's audience and path rules.
    pub fn policy(&self) -> &Policy {
        &self.enforced.policy
    }

    /// The attributes of a [`Subject`] that matter.
    pub fn attributes(&self) -> &BTreeSet<String> {
        &self.resource.attributes
    }

    pub fn standing(&self, subject: &Subject<'_>) -> Standing {
        let caller = Caller::User(subject.proofs.cloned());
        Standing::new(caller, Some(subject), &self.enforced, self.on_trial.as_ref(), &self.resource)
    }

    /// Of a caller who is not signed on, and so may have only public paths.
    pub fn stranger(&self) -> &Standing {
        &self.stranger
    }

    /// Of a caller at the address of some user who may enter the app.
    pub fn listed_address(&self) -> &Standing {
        &self.listed_address
    }

    pub fn decide(&self, standing: &Standing, question: &Question<'_>) -> Decision {
        self.enforced.hear(&standing.caller, &standing.enforced, &self.resource, question).decision()
    }

    pub fn has_dry_run(&self) -> bool {
        self.on_trial.is_some()
    }

    /// Why the policies on trial would not have allowed this.
    pub fn dry_run(&self, standing: &Standing, question: &Question<'_>) -> Option<Cause> {
        let (layer, part) = self.on_trial.as_ref().zip(standing.on_trial.as_ref())?;
        layer.hear(&standing.caller, part, &self.resource, question).decision().into_cause()
    }

    pub fn explain(&self, standing: &Standing, question: &Question<'_>) -> Explanation {
        let explain =
            |(layer, part): (&Layer, _)| layer.explain(layer.hear(&standing.caller, part, &self.resource, question));
        let dry_run = self.on_trial.as_ref().zip(standing.on_trial.as_ref()).map(explain).map(Box::new);
        Explanation { dry_run, ..explain((&self.enforced, &standing.enforced)) }
    }
}

impl Standing {
    fn new(caller: Caller, who: Option<&Subject<'_>>, enforced: &Layer, trial: Option<&Layer>, app: &Resource) -> Self {
        Self { caller, enforced: enforced.part(who, app), on_trial: trial.map(|layer| layer.part(who, app)) }
    }
}

fn parse(text: Option<&str>, field: &'static str) -> Option<Text> {
    Some(Text { field, parsed: Cedar::parse(text?, field).map(Arc::new) })
}
