//! In a cluster, a filter's app is the annotation of the pod that its token was made for.

use async_trait::async_trait;
use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec, TokenReviewStatus, UserInfo};
use k8s_openapi::api::core::v1::Pod;
use kube::api::PostParams;
use kube::{Api, Client, ResourceExt};
use rollcall_bundle::ServerBundle;
use rollcall_protocol::credentials::MAX_CREDENTIAL_BYTES;
use rollcall_protocol::ids::AppId;
use rollcall_server::{AttestError, Attestor, ServiceAccount};

const APP_ANNOTATION: &str = "rollcall.dev/app";
/// On the pods that the operator runs for a gateway, where the other would ask for a sidecar.
const GATEWAY_ANNOTATION: &str = "rollcall.dev/gateway-for";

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
        let audience = bundle.settings.id.audience();
        let bound = self.review(token, &audience).await?.and_then(|status| bound_pod(status, &audience));
        let bound =
            bound.ok_or_else(|| refused(&format!("it is not a live pod's token for the audience {audience}")))?;
        let pods = Api::<Pod>::namespaced(self.0.clone(), &bound.namespace);
        let pod = pods.get_metadata_opt(&bound.name).await.map_err(unavailable)?;
        let pod = pod.filter(|pod| pod.uid() == Some(bound.uid)).ok_or_else(|| refused("its pod is gone"))?;
        let app = pod.annotations().get(APP_ANNOTATION).or(pod.annotations().get(GATEWAY_ANNOTATION));
        let app = app.and_then(|app| AppId::new(&bound.namespace, app).ok());
        app.ok_or_else(|| refused(&format!("its pod has no valid {APP_ANNOTATION} annotation")))
    }

    async fn service_account(&self, token: &str, audience: &str) -> Result<ServiceAccount, AttestError> {
        let found = self.review(token, audience).await?.and_then(|status| account(status, audience));
        let refused = || AttestError::Refused(format!("it is no live service account's token for {audience}"));
        found.map(|(account, _)| account).ok_or_else(refused)
    }
}

impl TokenReviews {
    async fn review(&self, token: &str, audience: &str) -> Result<Option<TokenReviewStatus>, AttestError> {
        if token.is_empty() || token.len() > MAX_CREDENTIAL_BYTES {
            return Err(AttestError::Refused("it is not a service-account token".into()));
        }
        let spec = TokenReviewSpec { audiences: Some(vec![audience.to_owned()]), token: Some(token.to_owned()) };
        let review = TokenReview { spec, ..TokenReview::default() };
        Ok(Api::all(self.0.clone()).create(&PostParams::default(), &review).await.map_err(unavailable)?.status)
    }
}

fn unavailable(error: kube::Error) -> AttestError {
    AttestError::Unavailable(error.to_string())
}

/// An authenticator that ignores audiences returns none, which must not pass for ours.
fn account(status: TokenReviewStatus, audience: &str) -> Option<(ServiceAccount, UserInfo)> {
    let accepted = status.authenticated? && status.audiences?.iter().any(|found| found == audience);
    let user = status.user.filter(|_| accepted)?;
    let (namespace, name) = user.username.as_ref()?.strip_prefix("system:serviceaccount:")?.split_once(':')?;
    Some((ServiceAccount { namespace: namespace.to_owned(), name: name.to_owned() }, user))
}

fn bound_pod(status: TokenReviewStatus, audience: &str) -> Option<BoundPod> {
    let (ServiceAccount { namespace, .. }, user) = account(status, audience)?;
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
