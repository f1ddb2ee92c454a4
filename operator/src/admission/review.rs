//! Answers the API server's admission reviews.

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::routing::post;
use axum::{Json, Router};
use kube::api::DynamicObject;
use kube::core::admission::{AdmissionRequest, AdmissionResponse, AdmissionReview};
use serde_json::{Value, json};

use super::inherit::inherit;
use super::inject::{inject, warnings};
use crate::cluster::{Cluster, kinds};
use crate::json::Fields;
use crate::options::Options;
use crate::protection::{self, Protection, is_written};
use crate::target::Target;

/// An object and its old self, each of which the API server limits to 3 MiB.
const MAX_REVIEW_BYTES: usize = 7 << 20;

type Review = AdmissionReview<DynamicObject>;
type Request = AdmissionRequest<DynamicObject>;

pub struct Reviewer {
    pub cluster: Cluster,
    pub options: Options,
}

struct Admitted {
    object: Value,
    warnings: Vec<String>,
}

pub fn routes(reviewer: Reviewer) -> Router {
    let routes = Router::new().route("/pods", post(review)).route("/workloads", post(review));
    routes.layer(DefaultBodyLimit::max(MAX_REVIEW_BYTES)).with_state(Arc::new(reviewer))
}

async fn review(State(reviewer): State<Arc<Reviewer>>, Json(review): Json<Review>) -> Json<Review> {
    let response = match TryInto::<Request>::try_into(review) {
        Ok(request) => {
            reviewer.answer(&request).await.unwrap_or_else(|why| AdmissionResponse::from(&request).deny(why))
        }
        Err(error) => AdmissionResponse::invalid(error),
    };
    Json(response.into_review())
}

impl Reviewer {
    async fn answer(&self, request: &Request) -> Result<AdmissionResponse, String> {
        let (object, namespace) = (json!(request.object), request.namespace.as_deref().unwrap_or_default());
        let admitted = if request.kind.kind == kinds::POD.name {
            let outcome = self.pod(&object, namespace).await;
            rollcall_telemetry::operator::injection(outcome.is_ok());
            outcome?
        } else {
            self.workload(&object, request.old_object.as_ref().map(|old| json!(old)), namespace).await?
        };
        let mut response = AdmissionResponse::from(request);
        response.warnings = Some(admitted.warnings);
        response.with_patch(json_patch::diff(&object, &admitted.object)).map_err(|error| error.to_string())
    }

    async fn pod(&self, pod: &Value, namespace: &str) -> Result<Admitted, String> {
        let Some(protection) = Protection::of_pod(pod)? else {
            return Ok(Admitted { object: pod.clone(), warnings: Vec::new() });
        };
        let target = self.target(&protection, namespace).await?.ok_or_else(|| missing(&protection, namespace))?;
        Ok(Admitted { object: inject(pod, &target, &self.options)?, warnings: warnings(pod, &target) })
    }

    async fn workload(&self, workload: &Value, old: Option<Value>, namespace: &str) -> Result<Admitted, String> {
        let (object, warning) = inherit(workload, old.as_ref())?;
        let mut admitted = Admitted { object, warnings: Vec::from_iter(warning) };
        let (template, protection) = (admitted.object.at("/spec/template"), Protection::of_workload(&admitted.object)?);
        let unchanged = |old: &Value| {
            old.at("/spec/template") == template && Protection::of_workload(old).as_ref() == Ok(&protection)
        };
        if let Some(protection) = protection.as_ref().filter(|_| !old.as_ref().is_some_and(unchanged)) {
            // A refusal of the pods would reach only their controller, so its author is told now.
            match self.target(protection, namespace).await? {
                Some(target) => {
                    inject(template, &target, &self.options)?;
                    admitted.warnings.extend(warnings(template, &target));
                }
                None => admitted.warnings.push(missing(protection, namespace)),
            }
        }
        Ok(admitted)
    }

    /// Read afresh, since an app is often created a moment before its pods.
    async fn target(&self, protection: &Protection, namespace: &str) -> Result<Option<Target>, String> {
        let apps = self.cluster.objects(kinds::APP, namespace);
        let existing = apps.get(&protection.app).await.map_err(|fault| fault.message)?;
        let app = match protection.written_app(namespace, None) {
            None => existing,
            Some(_) if existing.as_ref().is_some_and(|app| !is_written(app)) => {
                return Err(format!(
                    "ProtectedApp {} exists and was not written from annotations: use it with {} alone, or give that another name",
                    protection.app,
                    protection::APP,
                ));
            }
            Some(written) if existing.as_ref().is_some_and(|app| already_says(app, &written)) => existing,
            Some(written) => Some(apps.rehearse(written).await.map_err(|fault| fault.message)?),
        };
        app.as_ref().map(Target::of).transpose()
    }
}

/// Whether the API server has accepted all that `written` says, and writing it again would give pods the same filter.
fn already_says(app: &Value, written: &Value) -> bool {
    let mut merged = app.at("/spec").clone();
    json_patch::merge(&mut merged, written.at("/spec"));
    merged == *app.at("/spec") && Target::of(app) == Target::of(written)
}

fn missing(protection: &Protection, namespace: &str) -> String {
    format!(
        "there is no ProtectedApp {} in namespace {namespace}, and no new pod starts until there is",
        protection.app
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn annotations_are_rehearsed_unless_the_stored_app_says_the_same() {
        let written = json!({"metadata": {"name": "wiki", "namespace": "docs"}, "spec": {
            "realmRef": {"name": "corp", "namespace": "sso"},
            "url": "https://wiki.example.com",
            "access": {"groups": ["staff"]},
            "filter": {"port": 8080},
        }});
        for (path, value, expected) in [
            ("/spec/filter/capture", json!("Redirect"), true),
            ("/spec/filter/upstream", json!("PodIP"), true),
            ("/spec/filter/capture", json!("Takeover"), false),
            ("/spec/filter/port", json!(80), false),
            ("/spec/url", json!("https://blog.example.com"), false),
            ("/spec/access/groups", json!(["staff", "guests"]), false),
        ] {
            let mut stored = written.clone();
            *stored.slot(path) = value;
            assert_eq!(already_says(&stored, &written), expected, "{stored}");
        }
    }
}
