//! Scheduled backups: a CronJob, and how its latest run went.

use rollcall_backup::Recipient;
use rollcall_crds::deployment::{BackupSettings, PodSettings};
use serde_json::{Value, json};

use super::frame::{Frame, PodPlan};
use super::owned::Owned;
use super::{accounts, servers};
use crate::cluster::kinds;
use crate::conditions::Check;
use crate::fault::Fault;
use crate::json::Fields;
use crate::names::UNPRIVILEGED_USER;
use crate::pods;

const BACKUP: &str = "backup";
const CONDITION: &str = "BackedUp";
const FOLDER: &str = "/backups";
const DEFAULT_KEEP: u16 = 14;
/// A run that hangs would hold up all later ones.
const DEADLINE_SECONDS: u32 = 900;

/// No condition for a realm that schedules none.
pub async fn schedule(owned: &Owned<'_>) -> Option<Check> {
    let outcome = match &owned.frame.spec.backup {
        Some(settings) => keep_scheduled(owned, settings).await,
        None => Err(owned.delete_if_owned(kinds::CRON_JOB, &owned.frame.name(BACKUP)).await.err()?),
    };
    Some((CONDITION, outcome))
}

async fn keep_scheduled(owned: &Owned<'_>, settings: &BackupSettings) -> Result<String, Fault> {
    for (index, recipient) in settings.recipients.iter().enumerate() {
        let invalid = |error| Fault::new("InvalidSpec", format!("spec.backup.recipients[{index}]: {error}"));
        recipient.parse::<Recipient>().map_err(invalid)?;
    }
    let cron_job = owned.apply(kinds::CRON_JOB, cron_job(owned.frame, settings)).await?;
    verdict(&cron_job, &owned.list(kinds::JOB, BACKUP).await?, &owned.list(kinds::POD, BACKUP).await?)
}

fn cron_job(frame: &Frame<'_>, settings: &BackupSettings) -> Value {
    let mut arguments = vec![
        format!("--secret={}", servers::bundle_name(frame)),
        "backup".to_owned(),
        format!("--folder={FOLDER}"),
        format!("--keep={}", settings.keep.unwrap_or(DEFAULT_KEEP)),
    ];
    arguments.extend(settings.recipients.iter().map(|recipient| format!("--recipient={recipient}")));
    let container = json!({
        "image": frame.options.image,
        "imagePullPolicy": frame.options.image_pull_policy,
        "command": ["rollcall-server"],
        "args": arguments,
        "resources": {"requests": {"cpu": "50m", "memory": "64Mi"}, "limits": {"memory": "1Gi"}},
        "volumeMounts": [{"name": "backups", "mountPath": FOLDER}],
    });
    let spec = json!({
        "serviceAccountName": accounts::subject(&frame.id).text("/name"),
        "restartPolicy": "Never",
        "securityContext": {"fsGroup": UNPRIVILEGED_USER},
        "volumes": [{"name": "backups", "persistentVolumeClaim": {"claimName": settings.claim_name}}],
    });
    // It may run wherever the servers may, but their rules for spreading out are not about it.
    let like_servers = frame.spec.servers.clone().unwrap_or_default();
    let like_servers = PodSettings { affinity: None, topology_spread_constraints: Vec::new(), ..like_servers };
    let plan =
        PodPlan { component: BACKUP, settings: Some(&like_servers), container, spec, started_with: String::new() };
    json!({"metadata": frame.metadata(&frame.name(BACKUP), BACKUP), "spec": {
        "schedule": settings.schedule,
        "timeZone": "Etc/UTC",
        "concurrencyPolicy": "Forbid",
        "successfulJobsHistoryLimit": 1,
        "failedJobsHistoryLimit": 1,
        "jobTemplate": {
            "metadata": {"labels": frame.labels(BACKUP)},
            "spec": {"backoffLimit": 2, "activeDeadlineSeconds": DEADLINE_SECONDS, "template": frame.pod_template(plan)},
        },
    }})
}

fn verdict(cron_job: &Value, jobs: &[Value], pods: &[Value]) -> Result<String, Fault> {
    let ended = |job: &Value, how| job.condition(how).text("/status") == "True";
    let last_success = jobs.iter().map(|job| job.text("/status/completionTime"));
    let last_success = last_success.chain([cron_job.text("/status/lastSuccessfulTime")]).max().unwrap_or_default();
    let latest = match last_success {
        "" => "there is no backup yet".to_owned(),
        time => format!("the latest backup is of {time}"),
    };
    let mut since = jobs.iter().filter(|job| job.text("/metadata/creationTimestamp") > last_success);
    let failure = since.find_map(|job| {
        let mut own = pods.iter().filter(|pod| pod.text("/metadata/ownerReferences/0/uid") == job.uid());
        let given_up = || ended(job, "Failed").then(|| job.condition("Failed").text("/message").to_owned());
        own.find_map(pods::trouble).map(|fault| fault.message).or_else(given_up)
    });
    failure.map_or(Ok(latest.clone()), |why| Err(Fault::new("BackupFailing", format!("{why}; {latest}"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_is_reported_until_a_later_run_succeeds() {
        let job = |created: &str, status| json!({"metadata": {"creationTimestamp": created}, "status": status});
        let failed = job("T2", json!({"conditions": [{"type": "Failed", "status": "True", "message": "too slow"}]}));
        let (earlier, running) = (json!({"status": {"lastSuccessfulTime": "T1"}}), job("T3", json!({})));
        assert_eq!(verdict(&json!({}), &[], &[]).unwrap(), "there is no backup yet");
        let fault = verdict(&earlier, &[failed.clone(), running], &[]).unwrap_err();
        assert_eq!(fault, Fault::new("BackupFailing", "too slow; the latest backup is of T1"));
        let succeeded = job("T3", json!({"completionTime": "T4"}));
        assert_eq!(verdict(&earlier, &[failed, succeeded], &[]).unwrap(), "the latest backup is of T4");
    }
}
