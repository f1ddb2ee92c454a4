//! Decides what a realm's servers are given.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_bundle::{EtcdAccess, ServerBundle};
use rollcall_crds::ProtectedApp;
use rollcall_crds::compile::{self, CompiledRealm, Problem};
use rollcall_pki::RealmKeys;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::time::Timestamp;

use super::client_secrets::ClientSecrets;
use crate::fault::Fault;
use crate::names::control_host;
use crate::secrets::Files;

pub struct Inputs<'a> {
    pub compiled: Result<CompiledRealm, Fault>,
    pub apps: &'a [ProtectedApp],
    pub client_secrets: ClientSecrets,
    pub previous: Option<&'a ServerBundle>,
    pub keys: RealmKeys,
    pub leaf_lifetime: Duration,
    pub etcd: EtcdAccess,
    pub now: Timestamp,
}

pub struct Plan {
    pub bundle: ServerBundle,
    pub files: Files,
    /// Why the realm's own settings are not the ones in the bundle.
    pub rejected: Option<Fault>,
    pub verdicts: BTreeMap<AppId, Result<(), Fault>>,
}

/// Whatever is wrong with a realm's own settings, changes to its apps go on: a deleted app must close.
pub fn plan(inputs: &Inputs<'_>) -> Result<Plan, Fault> {
    let fault = match inputs.compiled.clone().and_then(|realm| assemble(inputs, realm, None)) {
        Ok(plan) => return Ok(plan),
        Err(fault) => fault,
    };
    let Some(previous) = inputs.previous else { return Err(fault) };
    let last_good = || CompiledRealm { settings: previous.settings.clone(), web_tls: previous.web_tls.clone() };
    let plan =
        assemble(inputs, last_good(), None).or_else(|too_large| assemble(inputs, last_good(), Some(too_large)))?;
    let message = format!("{}; the last good settings stay in force", fault.message);
    Ok(Plan { rejected: Some(Fault { message, ..fault }), ..plan })
}

/// With `frozen`, an app that is not in `realm` exactly as it is now is refused with that fault.
fn assemble(inputs: &Inputs<'_>, realm: CompiledRealm, frozen: Option<Fault>) -> Result<Plan, Fault> {
    let CompiledRealm { mut settings, web_tls } = realm;
    let before = std::mem::take(&mut settings.apps);
    let mut verdicts = BTreeMap::new();
    let resources: BTreeMap<_, _> = inputs.apps.iter().filter_map(|app| Some((app.id()?, app))).collect();
    for (id, verdict) in compile::apps(&settings, inputs.apps) {
        let Some(resource) = resources.get(&id) else { continue };
        let verdict =
            verdict.map_err(|problems| fault(&problems)).and_then(|app| with_secret(inputs, &id, resource, app));
        let verdict = verdict.and_then(|app| match &frozen {
            Some(fault) if before.get(&id) != Some(&app) => Err(fault.clone()),
            _ => Ok(app),
        });
        verdicts.insert(id.clone(), verdict.map(|app| drop(settings.apps.insert(id, app))));
    }
    let mut bundle = ServerBundle {
        leaf_lifetime: Some(inputs.leaf_lifetime),
        generation: inputs.previous.map_or(0, |previous| previous.generation),
        control_names: vec![control_host(&settings.id)],
        settings,
        keys: inputs.keys.clone(),
        etcd: Some(inputs.etcd.clone()),
        web_tls,
        filter_tokens: BTreeMap::new(),
        calls_loopback: false,
    };
    if inputs.previous != Some(&bundle) {
        // The clock keeps it growing even when the Secret was deleted.
        bundle.generation = bundle.generation.saturating_add(1).max(inputs.now.0);
    }
    let files = bundle.to_files().map_err(|error| Fault::new("TooLarge", error.to_string()))?;
    Ok(Plan { bundle, files: Files(files), rejected: None, verdicts })
}

fn with_secret(
    inputs: &Inputs<'_>,
    id: &AppId,
    app: &ProtectedApp,
    settings: AppSettings,
) -> Result<AppSettings, Fault> {
    let secrets = inputs.client_secrets.get(id).cloned().transpose()?.unwrap_or_default();
    compile::with_secrets(settings, app, &secrets).map_err(|problems| fault(&problems))
}

pub fn fault(problems: &[Problem]) -> Fault {
    Fault::new(problems.first().map_or("InvalidSpec", |problem| problem.reason.as_str()), compile::summary(problems))
}

#[cfg(test)]
mod tests {
    use rollcall_protocol::crypto;
    use serde_json::json;

    use super::*;

    fn compiled() -> Result<CompiledRealm, Fault> {
        let realm = json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "SsoRealm", "metadata": {"name": "corp", "namespace": "sso"}, "spec": {
            "url": "https://sso.example.com",
            "identityStores": [{"name": "staff", "file": {"secretRef": {"name": "staff", "key": "users.yaml"}}}],
        }});
        let secrets = [("staff".into(), [("users.yaml".into(), b"users: [{username: alice}]".to_vec())].into())].into();
        compile::realm(&serde_json::from_value(realm).unwrap(), &secrets).map_err(|problems| fault(&problems))
    }

    fn app(name: &str, users: &[String]) -> ProtectedApp {
        let app = json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": "ProtectedApp", "metadata": {"name": name, "namespace": "sso"}, "spec": {
            "realmRef": {"name": "corp"},
            "url": format!("https://{name}.example.com"),
            "access": {"users": users},
            "filter": {"port": 8080},
        }});
        serde_json::from_value(app).unwrap()
    }

    fn next(
        previous: Option<&Plan>,
        compiled: Result<CompiledRealm, Fault>,
        apps: &[ProtectedApp],
        now: u64,
    ) -> Result<Plan, Fault> {
        let previous = previous.map(|plan| &plan.bundle);
        let generate = || RealmKeys::generate(&"sso/corp".parse().unwrap(), Timestamp(1 << 40)).unwrap();
        let keys = previous.map_or_else(generate, |bundle| bundle.keys.clone());
        let etcd = EtcdAccess { endpoints: Vec::new(), prefix: "/".into(), tls: None };
        plan(&Inputs {
            compiled,
            apps,
            client_secrets: ClientSecrets::new(),
            previous,
            keys,
            leaf_lifetime: Duration::from_hours(24),
            etcd,
            now: Timestamp(now),
        })
    }

    fn names(plan: &Plan) -> Vec<&str> {
        plan.bundle.settings.apps.keys().map(AppId::name).collect()
    }

    #[test]
    fn the_generation_grows_only_with_a_change_even_if_the_clock_goes_back() {
        let first = next(None, compiled(), &[], 500).unwrap();
        assert_eq!(first.bundle.generation, 500);
        assert!(next(Some(&first), compiled(), &[], 900).unwrap().files == first.files);
        assert_eq!(next(Some(&first), compiled(), &[app("wiki", &[])], 900).unwrap().bundle.generation, 900);
        assert_eq!(next(Some(&first), compiled(), &[app("wiki", &[])], 100).unwrap().bundle.generation, 501);
    }

    #[test]
    fn servers_get_only_the_hash_of_a_clients_secret_and_one_that_cannot_be_read_closes_only_its_app() {
        const SECRET: &str = "0123456789abcdef";
        let (first, id) = (next(None, compiled(), &[], 1).unwrap().bundle, |name| AppId::new("sso", name).unwrap());
        let oidc = json!({"grantTypes": ["ClientCredentials"], "clientSecretRef": {"name": "oidc", "key": "secret"}});
        let mut apps = ["barred", "missing", "wiki"].map(|name| app(name, &[]));
        apps.iter_mut().for_each(|app| app.spec.oidc = serde_json::from_value(oidc.clone()).unwrap());
        let found = [("oidc".into(), Files::default().with("secret", SECRET).0)].into();
        let plan = plan(&Inputs {
            compiled: compiled(),
            apps: &apps,
            client_secrets: [(id("barred"), Err(Fault::new("Forbidden", ""))), (id("wiki"), Ok(found))].into(),
            previous: None,
            keys: first.keys,
            leaf_lifetime: Duration::from_hours(24),
            etcd: first.etcd.unwrap(),
            now: Timestamp(2),
        })
        .unwrap();
        let reasons = plan.verdicts.values().map(|verdict| verdict.as_ref().err().map(|fault| fault.reason.as_str()));
        assert_eq!(Vec::from_iter(reasons), [Some("Forbidden"), Some("SecretMissing"), None]);
        assert!(plan.bundle.settings.apps["sso/wiki"].oidc.as_ref().unwrap().secret.matches(&id("wiki"), SECRET));
        assert!(!json!(plan.bundle).to_string().contains(SECRET));
    }

    #[test]
    fn a_deleted_app_closes_while_the_realms_settings_are_invalid() {
        let broken = || Err(Fault::new("SecretMissing", "no Secret staff"));
        assert!(next(None, broken(), &[], 1).is_err());
        let good = next(None, compiled(), &[app("blog", &[]), app("wiki", &[])], 1).unwrap();
        let after = next(Some(&good), broken(), &[app("blog", &[])], 2).unwrap();
        assert_eq!(names(&after), ["blog"]);
        assert_eq!(after.bundle.settings.stores, good.bundle.settings.stores);
        assert_eq!(after.rejected.unwrap().reason, "SecretMissing");
    }

    #[test]
    fn a_deleted_app_closes_while_other_apps_overflow_the_bundle() {
        let good = next(None, compiled(), &[app("blog", &[]), app("wiki", &[])], 1).unwrap();
        let incompressible = || Vec::from_iter((0..60).map(|_| crypto::hex(&crypto::random::<60>())));
        let mut apps = Vec::from_iter((0..300).map(|number| app(&format!("huge{number}"), &incompressible())));
        apps.push(app("blog", &[]));
        let after = next(Some(&good), compiled(), &apps, 2).unwrap();
        assert_eq!(names(&after), ["blog"]);
        assert_eq!(after.verdicts["sso/huge0"].as_ref().unwrap_err().reason, "TooLarge");
    }
}
