//! A namespace, worked through kubectl.

use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{OPERATOR, api, attempt, eventually, expect, run, secret};

/// On every namespace that the tests make.
pub(super) const LABEL: &str = "rollcall.dev/test";
const PREFIX: &str = "rollcall-test-";

/// Never the user's current context.
pub fn kubeconfig() -> String {
    std::env::var("ROLLCALL_TEST_KUBECONFIG").expect("run these tests with `make test-cluster`")
}

pub(super) fn kubectl() -> Command {
    let mut kubectl = Command::new("kubectl");
    kubectl.env("KUBECONFIG", kubeconfig());
    kubectl
}

/// When a test fails, it prints what is in it.
pub struct Space {
    pub name: String,
}

impl Space {
    pub fn existing(name: &str) -> Self {
        Self { name: format!("{PREFIX}{name}") }
    }

    pub fn create(name: &str) -> Self {
        let space = Self::existing(name);
        space.apply(&json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": space.name, "labels": {LABEL: "true"}}}));
        eventually("pods can be made", || space.try_get("serviceaccount/default"));
        space
    }

    /// The arguments are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = kubectl();
        command.args(["--namespace", &self.name]).args(arguments.split_whitespace());
        command
    }

    pub fn attempt(&self, arguments: &str) -> Result<String, String> {
        attempt(&mut self.command(arguments), "")
    }

    #[track_caller]
    pub fn kubectl(&self, arguments: &str) -> String {
        run(&mut self.command(arguments))
    }

    pub fn try_apply(&self, object: &Value) -> Result<String, String> {
        attempt(&mut self.command("apply --filename -"), &object.to_string())
    }

    #[track_caller]
    pub fn apply(&self, object: &Value) {
        self.try_apply(object).unwrap();
    }

    #[track_caller]
    pub fn patch_spec(&self, resource: &str, spec: Value) {
        run(self.command(&format!("patch {resource} --type merge --patch")).arg(json!({"spec": spec}).to_string()));
    }

    /// Makes a Secret.
    pub fn store_files(&self, name: &str, folder: &Path, files: &[&str]) {
        let data: Value =
            files.iter().map(|file| (*file, std::fs::read_to_string(folder.join(file)).unwrap())).collect();
        self.apply(&secret(name, data));
    }

    pub fn secret_file(&self, name: &str, file: &str) -> String {
        let secret = self.get(&format!("secret/{name}"));
        String::from_utf8(BASE64_STANDARD.decode(secret["data"][file].as_str().unwrap()).unwrap()).unwrap()
    }

    pub fn try_get(&self, resource: &str) -> Result<Value, String> {
        api::get(&self.name, resource).unwrap_or_else(|| {
            Ok(serde_json::from_str(&self.attempt(&format!("get {resource} --output json"))?).unwrap())
        })
    }

    #[track_caller]
    pub fn get(&self, resource: &str) -> Value {
        self.try_get(resource).unwrap()
    }

    /// Those of a workload made by `workload`.
    pub fn pods(&self, app: &str) -> Vec<Value> {
        let unfinished = "--field-selector status.phase!=Succeeded,status.phase!=Failed";
        self.get(&format!("pods --selector app={app} {unfinished}"))["items"].as_array().unwrap().clone()
    }

    /// Waits until a workload has just one pod, and that is as wanted.
    #[track_caller]
    pub fn await_pod(&self, app: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("{app} has the one pod expected"), || match self.pods(app).as_slice() {
            [pod] if wanted(pod) => Ok(pod.clone()),
            pods => Err(format!("{} pods", pods.len())),
        })
    }

    #[track_caller]
    pub fn await_ready(&self, resource: &str) {
        eventually(&format!("{resource} exists"), || self.try_get(resource));
        self.kubectl(&format!("wait {resource} --for=condition=Ready --timeout=4m"));
    }

    /// Waits until Ready has this reason for the current spec, and returns its message.
    #[track_caller]
    pub fn await_reason(&self, resource: &str, reason: &str) -> String {
        self.await_condition(resource, "Ready", reason)
    }

    /// The same for any condition.
    #[track_caller]
    pub fn await_condition(&self, resource: &str, kind: &str, reason: &str) -> String {
        eventually(&format!("{resource} reports {reason}"), || {
            let object = self.try_get(resource)?;
            let ready =
                object["status"]["conditions"].as_array().and_then(|all| all.iter().find(|it| it["type"] == kind));
            let current = |ready: &Value| {
                ready["reason"] == reason && ready["observedGeneration"] == object["metadata"]["generation"]
            };
            Ok(expect(ready.cloned().unwrap_or_default(), current)?["message"].as_str().unwrap().to_owned())
        })
    }

    #[track_caller]
    pub fn await_event(&self, text: &str) {
        eventually(&format!("an event says {text:?}"), || {
            let events = self.try_get("events")?["items"].as_array().cloned().unwrap_or_default();
            let says =
                |event: &Value| format!("{}: {}", event["reason"], event["message"].as_str().unwrap_or_default());
            expect(Vec::from_iter(events.iter().map(says)), |all| all.iter().any(|said| said.contains(text)))
        });
    }

    #[track_caller]
    pub fn await_gone(&self, resource: &str) {
        eventually(&format!("{resource} is gone"), || {
            expect(self.kubectl(&format!("get {resource} --ignore-not-found")), String::is_empty)
        });
    }

    /// Ends its pods, which would otherwise slow the remaining tests.
    pub fn remove(self) {
        self.kubectl(&format!("delete namespace {} --wait=false", self.name));
    }

    fn describe(&self) {
        let conditions = r#"{range.items[*].status.conditions[*]}{.type}={.status}:{.message}{"\n"}{end}"#;
        let logs = |pod: &str| format!("logs {pod} --all-containers --prefix --tail=15");
        let pods = self.attempt("get pods --output name").unwrap_or_default();
        let views = [
            "get pods,rollcall".to_owned(),
            format!("get rollcall --output jsonpath={conditions}"),
            "events --types=Warning".to_owned(),
            format!("logs deployment/rollcall-operator --tail=20 --namespace {PREFIX}{OPERATOR}"),
        ];
        for arguments in views.into_iter().chain(pods.lines().map(logs)) {
            eprintln!("--- {}: {arguments}\n{}", self.name, self.attempt(&arguments).unwrap_or_else(|error| error));
        }
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.describe();
        }
    }
}
