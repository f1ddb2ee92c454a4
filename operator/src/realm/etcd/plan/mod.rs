//! Decides the one next step in the care of a cluster. No step touches a volume whose data can be used.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{MAX_MEMBERS, Ordinal, SIZES};

/// What a pod with an empty volume may do as it starts. A pod with data takes no notice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Door {
    /// Found a new cluster of this size. No step leads back to this.
    Founding(usize),
    /// Nothing: a member that has forgotten its votes must not return under its old identity.
    Closed,
    /// Join these members, if it is `newcomer`.
    Open { newcomer: Ordinal, members: BTreeSet<Ordinal> },
}

#[derive(Clone, Debug)]
pub struct Seen {
    pub wanted: usize,
    pub quota: u64,
    pub door: Door,
    /// Without those that are being deleted.
    pub pods: BTreeMap<Ordinal, Pod>,
    /// As a quorum knows them. `None` when no quorum answered.
    pub members: Option<Members>,
}

pub type Members = BTreeMap<Ordinal, Member>;

#[derive(Clone, Copy, Debug, Default)]
pub struct Pod {
    pub ready: bool,
    /// It was made from an earlier template.
    pub outdated: bool,
    /// It does not trust the CA that signs now.
    pub cut_off: bool,
    /// etcd exited, saying that it has no data.
    pub blank: bool,
    /// etcd exited, since its volume lacks writes that it once had. It will do so at every start.
    pub forgetful: bool,
    /// What it told the operator just now.
    pub answer: Option<Answer>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Answer {
    /// It served a read that needs a quorum.
    pub serves: bool,
    pub leads: bool,
    /// The cluster refuses writes, since a member went over the quota.
    pub full: bool,
    pub corrupt: bool,
    pub file_bytes: u64,
    pub used_bytes: u64,
    /// Long enough has passed since it was last defragmented.
    pub rested: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub id: u64,
    pub learner: bool,
    /// It has run at some time.
    pub started: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    SetDoor(Door),
    /// Delete their pods.
    Restart(Vec<Ordinal>),
    /// Delete its volume and its pod, so that it comes back blank.
    Discard(Ordinal),
    Remove(Ordinal),
    AddLearner(Ordinal),
    Promote(Ordinal),
    /// Preceded by dropping all history, when the cluster is full.
    Defragment(Ordinal),
    ClearAlarm,
}

pub fn next(seen: &Seen) -> Option<Step> {
    let door = door(seen);
    if door != seen.door {
        return Some(Step::SetDoor(door));
    }
    // Waiting for a quorum would be for ever, when it is the old template that keeps members from forming one.
    let useless = seen.pods_that(|pod| pod.outdated && (pod.cut_off || !(pod.ready || pod.serves())));
    if !useless.is_empty() {
        return Some(Step::Restart(useless));
    }
    let members = seen.members.as_ref()?;
    change_members(seen, members).or_else(|| roll(seen, members)).or_else(|| reclaim_space(seen, members))
}

/// The number of pods, given the highest ordinal that may be a member's. A cluster never shrinks.
pub fn size(door: &Door, wanted: usize, highest: Option<Ordinal>) -> usize {
    if let Door::Founding(size) = door {
        return *size;
    }
    let least = highest.map_or(wanted, |highest| wanted.max(highest + 1));
    SIZES.into_iter().find(|size| *size >= least).unwrap_or(MAX_MEMBERS)
}

fn door(seen: &Seen) -> Door {
    match (&seen.members, &seen.door) {
        (Some(members), _) => match members.iter().find(|(_, member)| !member.started) {
            Some((&newcomer, _)) => Door::Open { newcomer, members: members.keys().copied().collect() },
            None => Door::Closed,
        },
        (None, Door::Founding(_)) if !seen.pods.values().any(|pod| pod.ready) => seen.door.clone(),
        (None, _) => Door::Closed,
    }
}

fn change_members(seen: &Seen, members: &Members) -> Option<Step> {
    // A quorum has answered, and so has every write that this volume may still hold.
    if let Some(&ordinal) = seen.pods_that(|pod| pod.forgetful && pod.answer.is_none()).first() {
        return Some(Step::Discard(ordinal));
    }
    let blank = seen.pods_that(Pod::is_blank);
    // First, since etcd takes no new member while an old one is missing.
    if let Some(&lost) = blank.iter().find(|ordinal| members.get(ordinal).is_some_and(|member| member.started)) {
        return Some(Step::Remove(lost));
    }
    if let Door::Open { newcomer, .. } = seen.door {
        // A new pod spares it the kubelet's back-off.
        return blank.contains(&newcomer).then(|| Step::Restart(vec![newcomer]));
    }
    if let Some((&learner, _)) = members.iter().find(|(_, member)| member.learner) {
        return seen.pods.get(&learner)?.answer.map(|_| Step::Promote(learner));
    }
    let size = size(&seen.door, seen.wanted, members.keys().copied().max());
    let waiting = blank.into_iter().find(|ordinal| *ordinal < size && !members.contains_key(ordinal))?;
    all_serve(seen, members).then_some(Step::AddLearner(waiting))
}

fn roll(seen: &Seen, members: &Members) -> Option<Step> {
    one_to_spare(seen, members, |pod, _| pod.outdated).map(|ordinal| Step::Restart(vec![ordinal]))
}

fn reclaim_space(seen: &Seen, members: &Members) -> Option<Step> {
    let full = seen.answers().any(|answer| answer.full);
    // With less room than this the alarm would be back at once.
    let crowded = |answer: &Answer| answer.file_bytes > seen.quota / 10 * 9;
    if full && !seen.answers().any(crowded) {
        return Some(Step::ClearAlarm);
    }
    let wasteful = |answer: &Answer| answer.file_bytes.saturating_sub(answer.used_bytes) > seen.quota / 4;
    let due = |_: &Pod, answer: &Answer| answer.rested && (wasteful(answer) || (full && crowded(answer)));
    one_to_spare(seen, members, due).map(Step::Defragment)
}

/// A member that is `due` and may be taken out of service now. The leader goes last, so that it changes only once.
fn one_to_spare(seen: &Seen, members: &Members, due: impl Fn(&Pod, &Answer) -> bool) -> Option<Ordinal> {
    // Of two members, both are needed. A lone member has nobody to wait for.
    if members.len() == 2 || !all_serve(seen, members) {
        return None;
    }
    let candidates = members.keys().rev().filter_map(|ordinal| {
        let pod = seen.pods.get(ordinal)?;
        pod.answer.filter(|answer| due(pod, answer)).map(|answer| (*ordinal, answer.leads))
    });
    candidates.min_by_key(|(_, leads)| *leads).map(|(ordinal, _)| ordinal)
}

fn all_serve(seen: &Seen, members: &Members) -> bool {
    members.keys().all(|ordinal| seen.pods.get(ordinal).is_some_and(|pod| pod.ready && pod.serves()))
}

impl Seen {
    pub fn pods_that(&self, wanted: impl Fn(&Pod) -> bool) -> Vec<Ordinal> {
        self.pods.iter().filter(|(_, pod)| wanted(pod)).map(|(ordinal, _)| *ordinal).collect()
    }

    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.pods.values().filter_map(|pod| pod.answer.as_ref())
    }
}

impl Pod {
    pub fn serves(&self) -> bool {
        self.answer.is_some_and(|answer| answer.serves)
    }

    /// A pod's status lags, so one that answers has data whatever that says.
    pub fn is_blank(&self) -> bool {
        self.blank && self.answer.is_none()
    }
}
