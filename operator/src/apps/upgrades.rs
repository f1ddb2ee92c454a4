//! Brings sidecars to the operator's release: only where the app asks for that, and one workload at a time.
//!
//! A workload whose new pods do not become ready holds up all others, so a bad release stops at the first.

use std::sync::Arc;

use rollcall_telemetry::operator::Pods;
use serde_json::Value;

use super::checks::{Users, some};
use super::workloads::Workload;
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::digest;
use crate::pods::Pod;
use crate::target::Target;

pub struct Upgrades {
    image: String,
    /// The uid of the workload last restarted, and its generation before that, which the cache may still show.
    begun: Option<(String, i64)>,
    /// The workload whose turn it is.
    turn: Option<String>,
}

pub fn is_automatic(app: &Value) -> bool {
    app.text("/spec/filter/sidecarUpgrades") == "Automatic"
}

impl Upgrades {
    pub fn to(image: &str) -> Self {
        Self { image: image.to_owned(), begun: None, turn: None }
    }

    fn is_earlier(&self, pod: &Pod) -> bool {
        pod.filter_image.as_ref().is_some_and(|image| *image != self.image)
    }

    /// Which of the willing `workloads` to restart now, if any, and the mark to put on its template. `pods_near`
    /// gives at least a workload's own pods.
    pub fn next<'a>(
        &mut self,
        workloads: &'a [Arc<Workload>],
        pods_near: impl Fn(&Workload) -> Vec<Arc<Pod>>,
    ) -> Option<(&'a Workload, String)> {
        let release = digest(&self.image);
        let earlier_pods = |workload: &Workload| {
            let mut pods = pods_near(workload);
            pods.retain(|pod| workload.owns(pod) && self.is_earlier(pod));
            pods
        };
        let version = |workload: &Workload| Some((workload.identity.uid().to_owned(), workload.generation));
        let is_under_way = |it: &&Workload| {
            let is_marked = it.upgraded_to.as_ref().is_some_and(|mark| mark.starts_with(&release));
            version(it) == self.begun || (is_marked && (!it.settled || earlier_pods(it).iter().any(|pod| pod.stopping)))
        };
        let is_due =
            |it: &&Workload| it.rolls_by_itself && it.settled && earlier_pods(it).iter().any(|pod| !pod.stopping);
        let under_way = workloads.iter().map(Arc::as_ref).find(is_under_way);
        let due = workloads.iter().map(Arc::as_ref).filter(|_| under_way.is_none()).find(is_due);
        self.turn =
            under_way.or(due).map(|it| format!("{} {}/{}", it.kind.name, it.identity.namespace(), it.identity.name()));
        let due = due?;
        self.begun = version(due);
        // The generation makes a second attempt differ. An operator that was being replaced may have served the first.
        Some((due, format!("{release}-{}", due.generation)))
    }

    /// The restart that `next` asked for was not made.
    pub fn failed(&mut self) {
        self.begun = None;
    }

    pub fn check(&self, app: &Value, users: &Users<'_>) -> Result<String, Fault> {
        let Some(earlier) = some(users.pods.iter().filter(|pod| self.is_earlier(pod))) else {
            return Ok(format!("no sidecar has another image than {}", self.image));
        };
        let is_ours =
            |it: &&Workload| it.rolls_by_itself && users.pods.iter().any(|pod| it.owns(pod) && self.is_earlier(pod));
        let (reason, then) = match &self.turn {
            _ if !is_automatic(app) => {
                ("EarlierRelease", "restart them, or set filter.sidecarUpgrades to Automatic".into())
            }
            _ if !users.workloads.iter().any(is_ours) => {
                ("EarlierRelease", "replace them yourself, as they belong to no workload that rolls by itself".into())
            }
            Some(turn) => ("Upgrading", format!("workloads take turns, and it is that of {turn}")),
            None => ("Upgrading", "their workload is restarted once all its pods are available".into()),
        };
        Err(Fault::new(reason, format!("pods whose sidecar is not {}: {earlier}; {then}", self.image)))
    }

    pub fn count(&self, target: &Target, pods: &[&Pod]) -> Pods {
        let (current, mut counts) = (target.digest(), Pods::default());
        for pod in pods {
            *match &pod.filter {
                None => &mut counts.missing,
                Some(filter) if *filter != current || self.is_earlier(pod) => &mut counts.outdated,
                Some(_) => &mut counts.protected,
            } += 1;
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::cluster::kinds;
    use crate::names::UPGRADED_TO;
    use crate::protection::APP;

    fn workload(name: &str, mark: Option<&str>, change: impl FnOnce(&mut Value)) -> Arc<Workload> {
        let generation = 1 + i64::from(mark.is_some());
        let mut workload = json!({
            "metadata": {"name": name, "uid": name, "generation": generation, "annotations": {APP: "wiki"}},
            "spec": {"replicas": 1, "template": {"metadata": {"annotations": {UPGRADED_TO: mark}}}},
            "status": {"observedGeneration": generation, "replicas": 1, "updatedReplicas": 1, "availableReplicas": 1},
        });
        change(&mut workload);
        Workload::summarize(kinds::STATEFUL_SET, &workload).unwrap().into()
    }

    /// The workloads `a` and `b` have one pod each, with these images.
    fn next(upgrades: &mut Upgrades, a: Arc<Workload>, images: [&str; 2]) -> Option<(String, String)> {
        let pod = |(owner, image): (&str, &str)| {
            let owner = ("StatefulSet".into(), owner.into());
            Arc::new(Pod { owner, filter_image: Some(image.into()), ..Pod::default() })
        };
        let workloads = [a, workload("b", None, |_| ())];
        let next = upgrades.next(&workloads, |_| ["a", "b"].into_iter().zip(images).map(pod).collect());
        next.map(|(workload, mark)| (workload.identity.name().to_owned(), mark))
    }

    #[test]
    fn the_next_workload_waits_until_the_last_is_well_even_across_a_restart_of_the_operator() {
        let mut upgrades = Upgrades::to("new");
        let (first, mark) = next(&mut upgrades, workload("a", None, |_| ()), ["old", "old"]).unwrap();
        assert_eq!(first, "a");
        assert_eq!(next(&mut upgrades, workload("a", None, |_| ()), ["new", "old"]), None, "the cache lags");

        let mut upgrades = Upgrades::to("new");
        let failing = workload("a", Some(&mark), |it| it["status"]["availableReplicas"] = 0.into());
        assert_eq!(next(&mut upgrades, failing.clone(), ["new", "old"]), None);
        assert_eq!(next(&mut upgrades, workload("a", Some(&mark), |_| ()), ["new", "old"]).unwrap().0, "b");
        assert_eq!(next(&mut Upgrades::to("newer"), failing, ["new", "old"]).unwrap().0, "b");

        let again = next(&mut Upgrades::to("new"), workload("a", Some(&mark), |_| ()), ["old", "old"]).unwrap();
        assert!(again.0 == "a" && again.1 != mark, "the earlier operator gave it the earlier image");
        assert_eq!(next(&mut Upgrades::to("new"), workload("a", None, |_| ()), ["new", "new"]), None);
    }

    #[test]
    fn a_workload_that_is_unwell_or_rolled_by_hand_is_passed_over() {
        for (path, value) in [
            ("/status/availableReplicas", json!(0)),
            ("/spec/paused", json!(true)),
            ("/spec/updateStrategy/type", json!("OnDelete")),
            ("/spec/updateStrategy/rollingUpdate/partition", json!(1)),
        ] {
            let a = workload("a", None, |it| *it.slot(path) = value);
            assert_eq!(next(&mut Upgrades::to("new"), a, ["old", "old"]).unwrap().0, "b", "{path}");
        }
    }
}
