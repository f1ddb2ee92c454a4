//! In a cluster, a filter's app is the annotation of the pod that its token was made for.

use async_trait::async_trait;
use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec, TokenReviewStatus};
use k8s_openapi::api::core::v1::Pod;
use kube::api::PostParams;
use kube::{Api, Client, ResourceExt};
use rollcall_bundle::ServerBundle;
use rollcall_protocol::ids::AppId;
use rollcall_server::{AttestError, Attestor};

const APP_ANNOTATION: &str = "rollcall.dev/app";
/// On the pods that the operator runs for a gateway, where the other would ask for a sidecar.
const GATEWAY_ANNOTATION: &str = "rollcall.dev/gateway-for";
const MAX_TOKEN_BYTES: usize = 16 * 1024;

pub struct TokenReviews(pub Client);

#[derive(Debug, PartialEq)]
struct BoundPod {
    namespace: String,
    name: String,
    uid: String,
}

#[async_trait]
impl Attestor for TokenReviews {
    async fn attest(&self, token: &str, bundle: &ServerBundle) -> Result<AppId, AttestError> {
        let refused = |why: &str| AttestError::Refused(why.to_owned());
        let unavailable = |error: kube::Error| AttestError::Unavailable(error.to_string());
        if token.is_empty() || token.len() > MAX_TOKEN_BYTES {
            return Err(refused("it is not a service-account token"));
        }
        let audience = bundle.settings.id.audience();
        let spec = TokenReviewSpec { audiences: Some(vec![audience.clone()]), token: Some(token.to_owned()) };
        let review = TokenReview { spec, ..TokenReview::default() };
        let review = Api::all(self.0.clone()).create(&PostParams::default(), &review).await.map_err(unavailable)?;
        let bound = review.status.and_then(|status| bound_pod(status, &audience));
        let bound =
            bound.ok_or_else(|| refused(&format!("it is not a live pod's token for the audience {audience}")))?;
        let pods = Api::<Pod>::namespaced(self.0.clone(), &bound.namespace);
        let pod = pods.get_metadata_opt(&bound.name).await.map_err(unavailable)?;
        let pod = pod.filter(|pod| pod.uid() == Some(bound.uid)).ok_or_else(|| refused("its pod is gone"))?;
        let app = pod.annotations().get(APP_ANNOTATION).or(pod.annotations().get(GATEWAY_ANNOTATION));
        let app = app.and_then(|app| AppId::new(&bound.namespace, app).ok());
        app.ok_or_else(|| refused(&format!("its pod has no valid {APP_ANNOTATION} annotation")))
    }
}

/// An authenticator that ignores audiences returns none, which must not pass for ours.
fn bound_pod(status: TokenReviewStatus, audience: &str) -> Option<BoundPod> {
    let accepted = status.authenticated? && status.audiences?.iter().any(|found| found == audience);
    let user = status.user.filter(|_| accepted)?;
    let namespace = user.username?.strip_prefix("system:serviceaccount:")?.split_once(':')?.0.to_owned();
    let extra = user.extra?;
    let field = |name: &str| extra.get(&format!("authentication.kubernetes.io/{name}"))?.first().cloned();
    Some(BoundPod { namespace, name: field("pod-name")?, uid: field("pod-uid")? })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_pods_token_for_this_realm_names_a_pod() {
        let extra =
            json!({"authentication.kubernetes.io/pod-name": ["wiki-0"], "authentication.kubernetes.io/pod-uid": ["u"]});
        let user = json!({"username": "system:serviceaccount:docs:default", "extra": extra});
        let good = json!({"authenticated": true, "audiences": ["ours"], "user": user});
        let read = |status| bound_pod(serde_json::from_value(status).unwrap(), "ours");
        assert_eq!(
            read(good.clone()),
            Some(BoundPod { namespace: "docs".into(), name: "wiki-0".into(), uid: "u".into() })
        );
        let flaws = [("/authenticated", json!(false)), ("/audiences", json!(null)), ("/audiences/0", json!("api"))];
        for (field, value) in flaws.into_iter().chain([("/user/username", json!("alice")), ("/user/extra", json!({}))])
        {
            let mut status = good.clone();
            *status.pointer_mut(field).unwrap() = value;
            assert_eq!(read(status), None, "{field}");
        }
    }
}
