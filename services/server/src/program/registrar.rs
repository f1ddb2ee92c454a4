//! In a cluster, a new app is a ProtectedApp that the server creates under its own ServiceAccount.

use async_trait::async_trait;
use kube::api::PostParams;
use kube::{Api, Client};
use rollcall_crds::ProtectedApp;
use rollcall_server::{NewApp, Registrar, RegistrarError};

/// The chart's. It allows creating ProtectedApps and nothing else, wherever a namespace's owner binds it.
const ROLE: &str = "rollcall-app-registrar";

pub struct KubernetesApi(pub Client);

#[async_trait]
impl Registrar for KubernetesApi {
    async fn create(&self, app: NewApp) -> Result<String, RegistrarError> {
        let (namespace, name) = (app.id.namespace(), app.id.name());
        let apps = Api::<ProtectedApp>::namespaced(self.0.clone(), namespace);
        let created = format!("Its ProtectedApp is in namespace {namespace}.");
        let status = match apps.create(&PostParams::default(), &app.resource).await {
            Ok(_) if app.resource.spec.filter.is_some() => {
                return Ok(format!(
                    "{created} To give it its filter, annotate its workload with rollcall.dev/app={name}."
                ));
            }
            Ok(_) => return Ok(created),
            Err(kube::Error::Api(status)) if (400..500).contains(&status.code) => status,
            Err(error) => return Err(RegistrarError::Unavailable(error.to_string())),
        };
        let (home, account) = (app.realm.namespace(), format!("{}-server", app.realm.name()));
        Err(RegistrarError::Refused(match status.code {
            403 if status.message.contains("cannot create resource") => format!(
                "namespace {namespace} does not let this realm register apps; its owner can run: kubectl -n {namespace} \
                 create rolebinding {account}-registrar --clusterrole {ROLE} --serviceaccount {home}:{account}"
            ),
            409 => format!("namespace {namespace} has a ProtectedApp {name} already; choose another name"),
            _ => format!("Kubernetes refused it: {}", status.message),
        }))
    }
}
