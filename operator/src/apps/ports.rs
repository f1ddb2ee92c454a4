//! Whether a filter is on the port that its app uses, as far as the pod and its Services tell.

use std::collections::BTreeSet;
use std::sync::Arc;

use rollcall_telemetry::operator::FILTER_METRICS_PORT;

use super::bypass::Service;
use crate::fault::Fault;
use crate::pods::Pod;
use crate::target::Target;

/// The ports that an app's pods declare, and those that Services lead to on them.
pub struct InUse {
    protected: i64,
    is_protected_used: bool,
    others: BTreeSet<i64>,
}

impl InUse {
    /// A pod whose filter is on an earlier port is being replaced, and tells nothing.
    pub fn of(target: &Target, services: &[Arc<Service>], pods: &[&Pod]) -> Self {
        let mut others = BTreeSet::new();
        for pod in pods.iter().filter_map(|pod| pod.ports.as_ref()).filter(|pod| pod.protected == target.port) {
            others.extend(pod.declared.iter().chain(services.iter().flat_map(|it| it.ports_on(&pod.labels))));
        }
        let to_filter = [Some(target.port), Some(target.filter_port().into()), target.by_address_port];
        let is_protected_used = to_filter.iter().flatten().any(|port| others.contains(port));
        others.retain(|port| !to_filter.contains(&Some(*port)) && *port != i64::from(FILTER_METRICS_PORT));
        Self { protected: target.port, is_protected_used, others }
    }

    /// Such an app is as open as it was without a filter, so this counts towards Ready.
    pub fn check_protected(&self) -> Result<(), Fault> {
        let Some(others) = self.others().filter(|_| !self.is_protected_used) else { return Ok(()) };
        let port = self.protected;
        let fix = format!("correct filter.port, or add {port} to the container's ports");
        let message = format!("the filter is on port {port}, but the pods and their Services use only {others}: {fix}");
        Err(Fault::new("WrongPort", message))
    }

    pub fn check_others(&self) -> Result<(), Fault> {
        let Some(others) = self.others() else { return Ok(()) };
        let fix = "close with a NetworkPolicy any that lead to the app";
        let message = format!("the filter covers only port {}, and the pods also use {others}: {fix}", self.protected);
        Err(Fault::new("OtherPorts", message))
    }

    fn others(&self) -> Option<String> {
        (!self.others.is_empty()).then(|| Vec::from_iter(self.others.iter().map(i64::to_string)).join(", "))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::pods::Ports;

    /// For a filter on 8080.
    fn reason(declared: &[i64], served: &[(&str, i64)]) -> String {
        let service = |(app, port): &(&str, i64)| {
            let service = json!({"spec": {"selector": {"app": app}, "ports": [{"targetPort": port}]}});
            Arc::new(Service::summarize(service).unwrap())
        };
        let (declared, labels) = (declared.iter().copied().collect(), [("app".into(), "web".into())].into());
        let pod = Pod { ports: Some(Ports { protected: 8080, declared, labels }), ..Pod::default() };
        let in_use = InUse::of(&Target::example(), &Vec::from_iter(served.iter().map(service)), &[&pod]);
        in_use.check_protected().and(in_use.check_others()).map_or_else(|fault| fault.reason, |()| "None".into())
    }

    #[test]
    fn a_port_is_wrong_when_only_others_are_in_use() {
        assert_eq!(reason(&[80], &[]), "WrongPort");
        assert_eq!(reason(&[], &[("web", 80), ("blog", 8080)]), "WrongPort");
        assert_eq!(reason(&[9100], &[("web", 8080)]), "OtherPorts");
        assert_eq!(reason(&[8080], &[("web", FILTER_METRICS_PORT.into()), ("blog", 80)]), "None");
        assert_eq!(reason(&[], &[]), "None");
    }
}
