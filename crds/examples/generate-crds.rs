//! Writes the CRDs as YAML into a folder. `make manifests` runs it.

use std::error::Error;
use std::path::PathBuf;

use kube::{CustomResourceExt, ResourceExt};
use rollcall_crds::{ProtectedApp, SsoRealm};
use serde_json::Value;

const HEADER: &str = "# Generated from crds/src by `make manifests`. Do not edit.";
/// Fields of Kubernetes' own types. `kubectl explain pod` describes their insides, which would treble the size here.
const BORROWED: [&str; 5] = ["affinity", "conditions", "resources", "tolerations", "topologySpreadConstraints"];

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: generate-crds FOLDER")?);
    for mut crd in [SsoRealm::crd(), ProtectedApp::crd()] {
        // Otherwise `helm uninstall` would delete every realm and app.
        crd.annotations_mut().insert("helm.sh/resource-policy".into(), "keep".into());
        let path = folder.join(format!("{}.yaml", crd.spec.names.plural));
        let mut value = serde_json::to_value(crd)?;
        tidy(&mut value, false);
        value.sort_all_objects();
        std::fs::write(path, format!("{HEADER}\n{}", serde_saphyr::to_string(&value)?))?;
    }
    Ok(())
}

fn tidy(schema: &mut Value, borrowed: bool) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(|item| tidy(item, borrowed)),
        Value::Object(members) => {
            // The API server warns of formats that it does not know. Their bounds are stated anyway.
            members.retain(|key, value| key != "format" || !value.as_str().is_some_and(|it| it.starts_with("uint")));
            for (key, member) in members {
                if let Some(inner) = member.as_object_mut().filter(|_| borrowed) {
                    inner.remove("description");
                }
                tidy(member, borrowed || BORROWED.contains(&key.as_str()));
            }
        }
        _ => {}
    }
}
