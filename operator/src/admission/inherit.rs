//! Keeps a workload's pod template in step with the workload's annotations.

use serde_json::Value;

use crate::json::Fields;
use crate::protection::{APP, CAPTURE, GROUPS, PORT, Protection, REALM, URL, is_requested};

/// Marks a template's annotation as a copy, to go when the workload's goes. Its value is the generation at which the
/// workload was annotated, which tells the present copy from one that a rollback brings back.
const INHERITED: &str = "rollcall.dev/inherited";
const TEMPLATE: &str = "/spec/template";

/// The workload as it is to be stored, and a warning if that may surprise its author.
///
/// It must run once for each request: a second run would take a finished removal for a rollback.
pub fn inherit(workload: &Value, old: Option<&Value>) -> Result<(Value, Option<String>), String> {
    let mut workload = workload.clone();
    let mut warning = None;
    let mark = old.filter(|old| is_requested(old)).and_then(|old| old.at(TEMPLATE).annotation(INHERITED));
    if let Some(old) = old.filter(|old| is_requested(old) && !is_requested(&workload)) {
        if mark.is_some() && workload.at(TEMPLATE).annotation(INHERITED) == mark {
            copy_into_template(&mut workload, None, None);
        } else if !has_own_annotation(workload.at(TEMPLATE)) {
            // Removing the annotation leaves our copy in the template. `kubectl rollout undo` takes both.
            for key in [APP, REALM, URL, GROUPS, PORT, CAPTURE] {
                workload.annotate(key, old.annotation(key));
            }
            warning =
                Some(format!("the workload stays protected: to end that, `kubectl annotate` it with {APP}- {REALM}-"));
        }
    }
    if is_requested(&workload)
        && let Some(Protection { app, .. }) = Protection::of_workload(&workload)?
    {
        let template = workload.at(TEMPLATE);
        if !has_own_annotation(template) {
            let generation = old.map_or(0, |old| old.number("/metadata/generation")).saturating_add(1).to_string();
            copy_into_template(&mut workload, Some(&app), mark.or(Some(&generation)));
        } else if template.annotation(APP).unwrap_or(workload.name()) != app {
            return Err(format!(
                "the workload names the app {app}, and its pod template another: remove one of the two"
            ));
        }
    }
    Ok((workload, warning))
}

fn has_own_annotation(template: &Value) -> bool {
    is_requested(template) && template.annotation(INHERITED).is_none()
}

/// Only the app's name is copied, so that changing who may enter restarts nothing.
fn copy_into_template(workload: &mut Value, app: Option<&str>, mark: Option<&str>) {
    let template = workload.slot(TEMPLATE);
    template.annotate(APP, app);
    template.annotate(INHERITED, mark);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;

    fn workload(own: Option<&str>, template: Option<&str>) -> Value {
        let mut workload = json!({"metadata": {"name": "web"}, "spec": {"template": {}}});
        workload.annotate(APP, own);
        workload.slot(TEMPLATE).annotate(APP, template);
        workload
    }

    #[test]
    fn a_templates_own_annotation_is_never_changed() {
        let (both, _) = inherit(&workload(Some("wiki"), Some("wiki")), None).unwrap();
        let mut removed = both.clone();
        removed.annotate(APP, None);
        assert_eq!(inherit(&removed, Some(&both)).unwrap().0.at(TEMPLATE).annotation(APP), Some("wiki"));
        assert!(inherit(&workload(Some("wiki"), Some("blog")), None).unwrap_err().contains("remove one"));
    }

    #[derive(Clone, Debug)]
    enum Edit {
        Annotate(Option<&'static str>),
        /// A Deployment's rollback brings back its annotations too; a StatefulSet's does not.
        RollBack {
            revision: prop::sample::Index,
            annotations: bool,
        },
    }

    fn edits() -> impl Strategy<Value = Vec<Edit>> {
        let annotate = prop::sample::select(vec![None, Some("wiki"), Some("blog")]).prop_map(Edit::Annotate);
        let roll_back = any::<(prop::sample::Index, bool)>()
            .prop_map(|(revision, annotations)| Edit::RollBack { revision, annotations });
        prop::collection::vec(prop_oneof![annotate, roll_back], 1..12)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn only_removing_the_annotation_ends_protection(edits in edits()) {
            let mut history = vec![workload(None, None)];
            for edit in edits {
                let old = history.last().unwrap().clone();
                let mut new = old.clone();
                match &edit {
                    Edit::Annotate(app) => new.annotate(APP, *app),
                    Edit::RollBack { revision, annotations: true } => new = revision.get(&history).clone(),
                    Edit::RollBack { revision, .. } => new["spec"] = revision.get(&history)["spec"].clone(),
                }
                let (mut stored, _) = inherit(&new, Some(&old)).unwrap();
                stored["metadata"]["generation"] = history.len().into();
                let (own, in_template) = (stored.annotation(APP), stored.at(TEMPLATE).annotation(APP));
                prop_assert!(own.is_none() || own == in_template);
                match edit {
                    Edit::Annotate(app) if is_requested(&old) => prop_assert_eq!(in_template, app),
                    Edit::RollBack { .. } if is_requested(&old) => prop_assert!(in_template.is_some()),
                    _ => {}
                }
                history.push(stored);
            }
        }
    }
}
