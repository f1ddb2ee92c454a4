//! One pass over a realm's etcd: apply its objects, look, take a step, and report.

use kube::api::ListParams;
use rollcall_bundle::{EtcdTls, ServerBundle};
use rollcall_runtime::clock;
use serde_json::{Value, json};

use super::objects::{self, Shape};
use super::observe::Survey;
use super::plan::{self, Answer, Pod, Seen, Step};
use super::record::{self, Record};
use super::{Ordinal, external, member_name, ordinal_of, peer_url, report, volumes, wanted_members};
use crate::certificates::Trusted;
use crate::cluster::kinds::{self, Kind};
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::STARTED_WITH;
use crate::pods;
use crate::realm::diagnosis;
use crate::realm::frame::ETCD;
use crate::realm::owned::Owned;

/// Adding a member takes several steps that wait for nothing, so one pass may take this many.
const MAX_STEPS: usize = 6;

/// The outcome is the EtcdReady condition.
pub async fn care(owned: &Owned<'_>, bundle: &ServerBundle, trusted: &Trusted) -> Result<String, Fault> {
    let frame = owned.frame;
    let access = bundle.etcd.as_ref().and_then(|access| Some((access, access.tls.as_ref()?)));
    let (access, tls) = access.ok_or_else(|| Fault::transient("the bundle names no etcd"))?;
    if external::is_external(frame) {
        return external::check(access, tls).await;
    }
    owned.apply_all(objects::supports(frame)).await?;
    for _ in 0..MAX_STEPS {
        if let Some(progress) = look_and_step(owned, tls, trusted).await? {
            return Ok(progress);
        }
    }
    Err(Fault::transient("etcd's members are still changing"))
}

/// `None` after a step that calls for another look at once.
async fn look_and_step(owned: &Owned<'_>, tls: &EtcdTls, trusted: &Trusted) -> Result<Option<String>, Fault> {
    let frame = owned.frame;
    let claims = owned.list(kinds::CLAIM, ETCD).await?;
    let record = Record::read(owned, &claims).await?;
    let pods = owned.list(kinds::POD, ETCD).await?;
    let survey = Survey::of(frame, &pods, tls).await;
    let (set, quota) = apply_set(owned, &record, &survey, &claims, trusted.mark()).await?;
    volumes::apply_deletion_policy(owned, &claims).await?;

    let summarize = |pod: &Value| {
        let ordinal = ordinal_of(pod.name()).filter(|_| !pod.is_being_deleted())?;
        let rested = |answer: &Answer| record.is_rested(ordinal, answer.file_bytes, clock::now());
        let pod = Pod {
            ready: pods::is_ready(pod),
            outdated: is_outdated(pod, &set),
            cut_off: trusted.cuts_off(pod.annotation(STARTED_WITH).unwrap_or_default()),
            blank: record::was_kept_out(pod),
            forgetful: record::has_forgotten(pod),
            answer: survey.answers.get(&ordinal).map(|(_, answer)| Answer { rested: rested(answer), ..*answer }),
        };
        Some((ordinal, pod))
    };
    let seen = Seen {
        wanted: wanted_members(frame),
        quota,
        door: record.door.clone(),
        pods: pods.iter().filter_map(summarize).collect(),
        members: survey.members.clone().ok(),
    };
    let mut refusal = None;
    if let Some(step) = plan::next(&seen) {
        let care = Care { owned, seen: &seen, survey: &survey, pods: &pods, claims: &claims };
        refusal = care.take(&step, record).await?.err();
        if refusal.is_none() && !matches!(step, Step::Restart(_) | Step::Defragment(_)) {
            return Ok(None);
        }
    }

    let warnings = warnings_unless_ready(owned, &set).await?;
    let objects = diagnosis::Seen { workload: &set, pods: &pods, claims: &claims, warnings: &warnings };
    let rollout = volumes::check_unchanged(frame, &claims).and_then(|()| diagnosis::rollout("etcd members", &objects));
    let silence = survey.members.as_ref().err().map_or("", String::as_str);
    report::condition(&seen, rollout, silence).map(Some).map_err(|fault| match refusal {
        Some(why) => Fault { message: format!("{}; etcd says: {why}", fault.message), ..fault },
        None => fault,
    })
}

/// Gives the StatefulSet and its members' quota.
async fn apply_set(
    owned: &Owned<'_>,
    record: &Record,
    survey: &Survey,
    claims: &[Value],
    started_with: String,
) -> Result<(Value, u64), Fault> {
    let frame = owned.frame;
    let before = owned.get(kinds::STATEFUL_SET, &frame.name(ETCD)).await?;
    let claim_template = volumes::settle_template(owned, before.as_ref(), claims).await?;
    if let Some(set) = before.as_ref().filter(|set| !set.at("/spec/updateStrategy/rollingUpdate").is_null()) {
        // Applying would leave the API server's defaults for that in place, and be refused.
        let change = json!({"spec": {"updateStrategy": {"type": "OnDelete", "rollingUpdate": null}}});
        owned.objects(kinds::STATEFUL_SET).merge(set.name(), change).await?;
    }
    let highest = match &survey.members {
        Ok(members) => members.keys().copied().max(),
        Err(_) => claims.iter().filter(|claim| volumes::is_bound(claim)).filter_map(|it| ordinal_of(it.name())).max(),
    };
    let (members, quota) =
        (plan::size(&record.door, wanted_members(frame), highest), volumes::quota(frame, &claim_template));
    let set = objects::stateful_set(frame, Shape { members, quota, claim_template: &claim_template, started_with });
    Ok((owned.apply(kinds::STATEFUL_SET, set).await?, quota))
}

fn is_outdated(pod: &Value, set: &Value) -> bool {
    let status_is_current = set.number("/status/observedGeneration") == set.number("/metadata/generation");
    status_is_current && pod.label("controller-revision-hash") != Some(set.text("/status/updateRevision"))
}

struct Care<'a> {
    owned: &'a Owned<'a>,
    seen: &'a Seen,
    survey: &'a Survey,
    pods: &'a [Value],
    claims: &'a [Value],
}

impl Care<'_> {
    /// The inner error is etcd's. It refuses a change of members for some seconds after the last, so that is routine.
    async fn take(&self, step: &Step, mut record: Record) -> Result<Result<(), String>, Fault> {
        match step {
            Step::SetDoor(door) => {
                record.door = door.clone();
                record.write(self.owned).await?;
            }
            Step::Restart(ordinals) => self.delete(kinds::POD, self.pods, ordinals).await?,
            Step::Discard(ordinal) => {
                self.delete(kinds::CLAIM, self.claims, &[*ordinal]).await?;
                self.delete(kinds::POD, self.pods, &[*ordinal]).await?;
            }
            // Written first, so that of two operators only one goes on.
            Step::Defragment(ordinal) => {
                record.defragmented.insert(*ordinal, clock::now().0);
                record.write(self.owned).await?;
            }
            Step::Remove(_) | Step::AddLearner(_) | Step::Promote(_) | Step::ClearAlarm => {}
        }
        let outcome = self.tell_etcd(step).await;
        tracing::info!(realm = %self.owned.frame.id, ?step, refused = outcome.as_ref().err(), "looking after etcd");
        Ok(outcome)
    }

    async fn delete(&self, kind: Kind, objects: &[Value], ordinals: &[Ordinal]) -> Result<(), Fault> {
        for object in objects.iter().filter(|it| ordinal_of(it.name()).is_some_and(|it| ordinals.contains(&it))) {
            self.owned.delete(kind, object).await?;
        }
        Ok(())
    }

    async fn tell_etcd(&self, step: &Step) -> Result<(), String> {
        let (frame, gone) = (self.owned.frame, || "the member is gone".to_owned());
        let quorum = || self.survey.serving().ok_or_else(gone);
        let id =
            |ordinal: &Ordinal| self.seen.members.as_ref().and_then(|all| Some(all.get(ordinal)?.id)).ok_or_else(gone);
        match step {
            Step::SetDoor(_) | Step::Restart(_) | Step::Discard(_) => Ok(()),
            Step::Remove(ordinal) => quorum()?.remove(id(ordinal)?).await,
            Step::AddLearner(ordinal) => quorum()?.add_learner(&peer_url(frame, &member_name(frame, *ordinal))).await,
            Step::Promote(ordinal) => quorum()?.promote(id(ordinal)?).await,
            Step::ClearAlarm => quorum()?.clear_space_alarms().await,
            Step::Defragment(ordinal) => {
                let (mut member, answer) = self.survey.answers.get(ordinal).cloned().ok_or_else(gone)?;
                if answer.full {
                    member.drop_history().await?;
                }
                member.defragment().await
            }
        }
    }
}

/// A StatefulSet and its claims tell of their troubles only in events.
async fn warnings_unless_ready(owned: &Owned<'_>, set: &Value) -> Result<Vec<Value>, Fault> {
    if set.number("/status/readyReplicas") == set.number("/spec/replicas") {
        return Ok(Vec::new());
    }
    let selection = ListParams::default().fields("type=Warning,involvedObject.kind!=Pod").limit(500);
    owned.objects(kinds::EVENT).list(selection).await
}
