//! A ProtectedApp's conditions.

use rollcall_crds::Capture;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::status::{FilterCounts, ServerStatus};
use serde_json::Value;

use super::provisioned;
use super::workloads::Workload;
use crate::conditions::Check;
use crate::fault::Fault;
use crate::json::Fields;
use crate::pods::Pod;
use crate::protection;
use crate::realm::Report;
use crate::target::Target;

/// The workloads that name an app, and the pods that are theirs or name it themselves.
pub struct Users<'a> {
    pub workloads: Vec<&'a Workload>,
    pub pods: Vec<&'a Pod>,
    /// Those that the operator runs for the app's gateway.
    pub gateway_pods: Vec<&'a Pod>,
}

/// What the operator made of the app's own objects in this pass.
pub struct Findings {
    /// With capture Gateway: how its Deployment is doing.
    pub gateway: Option<Result<String, Fault>>,
    /// Why the app's everyday traffic goes around its filter, or why its port is not closed.
    pub misrouted: Result<(), Fault>,
    /// Conditions that do not count towards Ready.
    pub advice: Vec<Check>,
}

impl<'a> Users<'a> {
    /// From those of the app's namespace that may have to do with it.
    pub fn of(app: &str, workloads: impl Iterator<Item = &'a Workload>, pods: impl Iterator<Item = &'a Pod>) -> Self {
        let workloads: Vec<_> = workloads.filter(|workload| workload.protection.app == app).collect();
        let names_app = |pod: &Pod| pod.protection.as_ref().is_some_and(|its| its.app == app);
        let is_user = |pod: &&Pod| names_app(pod) || workloads.iter().any(|it| it.owns(pod));
        let (pods, mut gateway_pods): (Vec<_>, Vec<_>) = pods.partition(is_user);
        gateway_pods.retain(|pod| pod.gateway_for.as_deref() == Some(app));
        Self { pods, gateway_pods, workloads }
    }

    /// The pods that should have a filter in touch with the realm.
    fn filters(&self) -> impl Iterator<Item = &&'a Pod> + Clone {
        self.pods.iter().filter(|pod| pod.filter.is_some()).chain(&self.gateway_pods).filter(|pod| !pod.stopping)
    }
}

/// `None` while the realm has yet to judge this generation of the app.
pub fn verdict(app: &Value, id: &AppId, report: &Report) -> Option<Result<(), Fault>> {
    match (report.verdicts.get(id), &report.serving) {
        (Some(it), _) if it.uid == app.uid() && it.generation == app.number("/metadata/generation") => {
            Some(it.outcome.clone())
        }
        (_, Err(fault)) if report.trust.is_none() => Some(Err(realm_not_ready(fault))),
        _ => None,
    }
}

/// `serving` is absent when there is no realm to ask.
pub fn checks(
    app: &Value,
    id: &AppId,
    verdict: Result<(), Fault>,
    serving: Option<&Result<ServerStatus, Fault>>,
    users: &Users<'_>,
    findings: Findings,
) -> Vec<Check> {
    let mut checks = vec![("Accepted", verdict.map(|()| "the realm has taken the app on".to_owned()))];
    if let Some(serving) = serving {
        checks.push((
            "RealmReady",
            serving.as_ref().map(|_| "its servers have the app's settings".to_owned()).map_err(realm_not_ready),
        ));
    }
    match Target::of(app) {
        Ok(target) => {
            checks.extend(findings.gateway.map(|outcome| ("GatewayReady", outcome)));
            if target.capture != Capture::Gateway {
                let outcome = pods_protected(&target, users);
                checks.push(("PodsProtected", outcome.and_then(|message| findings.misrouted.map(|()| message))));
            } else if !users.workloads.is_empty() || !users.pods.is_empty() {
                let message = format!("with capture Gateway, no pod that has {} starts: remove that", protection::APP);
                checks.push(("PodsProtected", Err(Fault::new("NoFilter", message))));
            }
            let counts = serving.and_then(|serving| serving.as_ref().ok()?.apps.get(id).copied());
            checks.push(("FiltersInSync", filters_in_sync(counts.unwrap_or_default(), users)));
            checks.extend(findings.advice);
        }
        Err(why) if !users.workloads.is_empty() || !users.pods.is_empty() => {
            checks.push(("PodsProtected", Err(Fault::new("NoFilter", why))))
        }
        Err(_) => {}
    }
    let provisioning = serving.and_then(|serving| serving.as_ref().ok()?.provisioning.get(id));
    checks.extend(provisioning.map(|status| (provisioned::CONDITION, provisioned::check(status))));
    checks
}

fn realm_not_ready(fault: &Fault) -> Fault {
    Fault::new("RealmNotReady", format!("the realm reports {}: {}", fault.reason, fault.message))
}

fn pods_protected(target: &Target, users: &Users<'_>) -> Result<String, Fault> {
    if users.workloads.is_empty() && users.pods.is_empty() {
        let message =
            format!("nothing is protected yet: kubectl annotate deployment NAME {}={}", protection::APP, target.app);
        return Err(Fault::new("NoWorkload", message));
    }
    let digest = target.digest();
    let refusal = users.workloads.iter().find_map(|workload| workload.refusal.clone());
    let trouble = refusal.or_else(|| users.pods.iter().filter(|pod| !pod.stopping).find_map(|pod| pod.trouble.clone()));
    let because = trouble.as_ref().map(|fault| format!("; new ones do not start: {fault}")).unwrap_or_default();
    // A pod that is stopping still answers, so it counts.
    if let Some(open) = some(users.pods.iter().filter(|pod| pod.filter.is_none())) {
        return Err(Fault::new("UnprotectedPods", format!("pods still run without a filter: {open}{because}")));
    }
    if let Some(old) = some(users.pods.iter().filter(|pod| pod.filter.as_ref() != Some(&digest))) {
        return Err(Fault::new("OutdatedPods", format!("pods still run with an earlier filter: {old}{because}")));
    }
    if let Some(mut fault) = trouble {
        if target.capture == Capture::Redirect && fault.message.contains("PodSecurity") {
            let fix = format!("set filter.capture, or the annotation {}", protection::CAPTURE);
            fault.message.insert_str(0, &format!("capture Redirect needs NET_ADMIN, and Takeover does not ({fix}): "));
        }
        return Err(fault);
    }
    if let Some(workload) = users.workloads.iter().find(|workload| workload.changing) {
        return Err(Fault::new(
            "Updating",
            format!("{} {} has just changed", workload.kind.name, workload.identity.name()),
        ));
    }
    Ok(format!("pods with a filter: {0} of {0}", users.pods.len()))
}

fn filters_in_sync(counts: FilterCounts, users: &Users<'_>) -> Result<String, Fault> {
    let FilterCounts { in_sync, out_of_sync } = counts;
    let expected = users.filters();
    if let Some(waiting) = some(expected.clone().filter(|pod| !pod.filter_started)) {
        return Err(Fault::new(
            "Starting",
            format!("the filter has no allow-list yet in {waiting}; if this lasts, see its log"),
        ));
    }
    // The servers remember a killed filter for a while, but only those that should be running matter.
    let expected = expected.count();
    let progress = format!("filters in touch with the realm: {} of {expected}", expected.min(in_sync as usize));
    match (in_sync as usize >= expected, out_of_sync) {
        (true, _) => Ok(progress),
        (false, 0) => Err(Fault::new("Starting", progress)),
        (false, _) => {
            Err(Fault::new("OutOfSync", format!("{progress}; the others close after filter.failClosedAfter")))
        }
    }
}

/// The first few names, if there are any.
pub fn some<'a>(pods: impl Iterator<Item = &'a &'a Pod>) -> Option<String> {
    let names: Vec<_> = pods.map(|pod| pod.name.as_str()).collect();
    match names.split_at_checked(3) {
        Some((first, rest)) if !rest.is_empty() => Some(format!("{} and {} more", first.join(", "), rest.len())),
        _ => (!names.is_empty()).then(|| names.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::cluster::kinds;
    use crate::names::RESTARTED_FOR;
    use crate::protection::{APP, Protection};

    fn deployment(template_annotations: Value) -> Workload {
        let workload = json!({
            "metadata": {"name": "web", "annotations": {APP: "wiki"}},
            "spec": {"template": {"metadata": {"annotations": template_annotations}}},
        });
        Workload::summarize(kinds::DEPLOYMENT, &workload).unwrap()
    }

    fn pod(owner: &str, filter: Option<&str>) -> Pod {
        Pod {
            name: format!("{owner}-1"),
            owner: ("Deployment".into(), owner.into()),
            protection: filter.map(|_| Protection { app: "wiki".into(), shorthand: None }),
            filter: filter.map(str::to_owned),
            filter_started: filter.is_some(),
            ..Pod::default()
        }
    }

    fn reason(workloads: &[Workload], pods: &[Pod]) -> String {
        let outcome = pods_protected(&Target::example(), &Users::of("wiki", workloads.iter(), pods.iter()));
        outcome.map_or_else(|fault| fault.reason, |_| "Protected".into())
    }

    #[test]
    fn an_app_is_protected_only_when_every_pod_of_its_workloads_has_the_current_filter() {
        let (web, current) = ([deployment(json!({APP: "wiki"}))], Target::example().digest());
        assert_eq!(reason(&[], &[pod("other", None)]), "NoWorkload");
        assert_eq!(reason(&web, &[pod("other", None), pod("web", Some(&current))]), "Protected");
        assert_eq!(
            reason(&web, &[pod("web", Some(&current)), Pod { stopping: true, ..pod("web", None) }]),
            "UnprotectedPods"
        );
        assert_eq!(reason(&web, &[pod("web", Some("earlier"))]), "OutdatedPods");
    }

    #[test]
    fn a_workload_is_restarted_once_for_each_change_of_its_filter() {
        let (bare, outdated) = (pod("web", None), pod("web", Some("earlier")));
        assert!(deployment(json!({APP: "wiki"})).needs_restart("new", &[&outdated]));
        assert!(!deployment(json!({APP: "wiki", RESTARTED_FOR: "new"})).needs_restart("new", &[&outdated]));
        assert!(!deployment(json!({APP: "wiki"})).needs_restart("new", &[&bare]), "annotating began that rollout");
        assert!(deployment(json!({})).needs_restart("new", &[]), "annotated before the webhooks existed");
    }

    #[test]
    fn only_the_filters_that_should_run_need_to_be_in_sync() {
        let pods = [pod("web", Some("filter")), pod("api", Some("filter"))];
        let users = Users::of("wiki", [].iter(), pods.iter());
        assert!(filters_in_sync(FilterCounts { in_sync: 2, out_of_sync: 1 }, &users).is_ok());
        assert_eq!(
            filters_in_sync(FilterCounts { in_sync: 1, out_of_sync: 1 }, &users).unwrap_err().reason,
            "OutOfSync"
        );
    }
}
