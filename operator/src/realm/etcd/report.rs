//! What a cluster's members have to say for its EtcdReady condition.

use super::plan::{Door, Pod, Seen};
use super::{CLIENT_PORT, Ordinal};
use crate::fault::Fault;

/// `rollout` is what Kubernetes says of the pods, and `silence` why no quorum answered.
pub fn condition(seen: &Seen, rollout: Result<String, Fault>, silence: &str) -> Result<String, Fault> {
    let blank = seen.pods_that(Pod::is_blank);
    let Some(members) = &seen.members else { return without_quorum(seen, &blank, rollout, silence) };
    if seen.answers().any(|answer| answer.corrupt) {
        return Err(Fault::new("EtcdCorrupt", "the members' data differs, and etcd has stopped: restore a backup"));
    }
    if seen.answers().any(|answer| answer.full) {
        let message = format!(
            "etcd is over its quota of {} MiB, so nobody can sign on or check in; if reclaiming space does not help, raise spec.etcd.quota",
            seen.quota >> 20
        );
        return Err(Fault::new("EtcdFull", message));
    }
    let learners = members.iter().filter(|(_, member)| member.learner).map(|(ordinal, _)| ordinal);
    if let Some(ordinal) = learners.chain(&blank).next() {
        return Err(Fault::new("MemberJoining", format!("member {ordinal} has no data, and gets it from the others")));
    }
    let progress = rollout?;
    if members.len() > seen.wanted {
        let message = format!("etcd has {} members and does not shrink: put spec.etcd.members back", members.len());
        return Err(Fault::new("CannotShrink", message));
    }
    Ok(progress)
}

fn without_quorum(
    seen: &Seen,
    blank: &[Ordinal],
    rollout: Result<String, Fault>,
    silence: &str,
) -> Result<String, Fault> {
    // One slow read is no lost quorum: the readiness probes are more patient, and have the last word.
    let ready = seen.pods.values().any(|pod| pod.ready);
    let slow = ready && seen.answers().next().is_some() && !seen.pods.values().any(Pod::serves);
    if slow || matches!(seen.door, Door::Founding(_)) {
        return rollout;
    }
    if ready {
        let message = format!("the operator cannot look after etcd: {silence}; it must reach port {CLIENT_PORT}");
        return Err(Fault::new("MembersUnreachable", message));
    }
    let cause = match blank.len() {
        0 => rollout.map_or_else(|fault| fault.message, |_| silence.to_owned()),
        lost => format!("{lost} of {} members have no data", seen.pods.len()),
    };
    let advice = "Nothing is wiped: bring most of the members back with their volumes, or start afresh from a backup";
    Err(Fault::new("QuorumLost", format!("etcd has no quorum: {cause}. {advice}")))
}

#[cfg(test)]
mod tests {
    use super::super::plan::{Answer, Member};
    use super::*;

    fn reason(door: Door, pods: [Pod; 3], wanted: usize) -> String {
        let voters = (0..3).map(|ordinal| (ordinal, Member { id: 1, learner: false, started: true }));
        let members = pods.iter().any(Pod::serves).then(|| voters.collect());
        let seen = Seen { wanted, quota: 1 << 30, door, pods: pods.into_iter().enumerate().collect(), members };
        let rollout =
            if pods.iter().all(|pod| pod.ready) { Ok(String::new()) } else { Err(Fault::new("Starting", "")) };
        condition(&seen, rollout, "").map_or_else(|fault| fault.reason, |_| "Ready".to_owned())
    }

    #[test]
    fn each_state_of_the_members_has_its_reason() {
        let answering = |answer| Pod { ready: true, answer: Some(answer), ..Pod::default() };
        let serving = Answer { serves: true, ..Answer::default() };
        let (well, down) = (answering(serving), Pod::default());
        let (blank, silent) = (Pod { blank: true, ..down }, Pod { ready: true, ..down });
        assert_eq!(reason(Door::Closed, [well; 3], 3), "Ready");
        assert_eq!(reason(Door::Closed, [well; 3], 1), "CannotShrink");
        assert_eq!(reason(Door::Closed, [well, well, blank], 3), "MemberJoining");
        assert_eq!(reason(Door::Closed, [answering(Answer { full: true, ..serving }); 3], 3), "EtcdFull");
        assert_eq!(reason(Door::Closed, [answering(Answer { corrupt: true, ..serving }); 3], 3), "EtcdCorrupt");
        assert_eq!(reason(Door::Closed, [answering(Answer::default()); 3], 3), "Ready");
        assert_eq!(
            reason(Door::Closed, [Pod { ready: false, ..answering(Answer::default()) }, blank, blank], 3),
            "QuorumLost"
        );
        assert_eq!(reason(Door::Closed, [silent; 3], 3), "MembersUnreachable");
        assert_eq!(reason(Door::Closed, [down; 3], 3), "QuorumLost");
        assert_eq!(reason(Door::Founding(3), [down; 3], 3), "Starting");
    }
}
