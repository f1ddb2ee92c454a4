//! Cedar texts: cut into stages, they allow nothing that Cedar's own authorizer denies.

use std::collections::BTreeMap;

use cedar_policy::{Authorizer, Context, Effect, Entities, PolicySet, Request};
use rollcall_policy::{Cedar, Judge, Question, RealmRules, Subject, Target};
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::settings::RealmPolicy;
use rollcall_protocol::time::Timestamp;
use serde_json::json;

/// A Monday, at nine.
const NOW: (Timestamp, &str) = (Timestamp(1_751_878_800_000), "2025-07-07T09:00:00Z");

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        r#"forbid (principal, action, resource) when { resource.path like "/a*" && !(principal in Group::"x") };"#,
        r#"@id("a") permit (principal in Group::"staff", action in Action::"read", resource) unless { context.hour > 17 };"#,
        r#"// a
        forbid (principal, action == Action::"POST", resource is App) when {
          if principal.hasTag("team") then principal.getTag("team").contains("docs") else resource.path != "/b" };"#,
        r#"forbid (principal, action, resource) unless { context.address.isInRange(ip("10.0.0.0/8")) || ["/a", "/b"].contains(resource.path) };"#,
    ])
}

pub fn check(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    if let Err(flaws) = Cedar::check(text) {
        assert!((1..=8).contains(&flaws.len()));
        for flaw in flaws {
            assert!((1..=text.split('\n').count()).contains(&(flaw.line as usize)), "{flaw:?}");
            assert!(!flaw.message.contains(char::is_control), "{flaw:?}");
        }
        return false;
    }
    let realm = RealmRules::new(&RealmPolicy { cedar: Some(text.into()), dry_run_cedar: None }, "UTC", None);
    let judge = Judge::new(&realm, &"docs/wiki".parse().unwrap(), &crate::paths::app());
    let (groups, attributes) = (&["staff".to_owned()], &BTreeMap::from([("team".into(), vec!["docs".into()])]));
    let proofs = Some(&Proofs([("password".into(), NOW.0)].into()));
    let standing = judge.standing(&Subject { id: "s:1", username: "ada", email: "", groups, attributes, proofs });
    for (method, group, path) in [("GET", "read", "/a"), ("POST", "write", "/b")] {
        let target = Target::Request { method: Some(method), path };
        let question = Question { target, address: Some([10, 0, 0, 1].into()), now: Some(NOW.0.into()) };
        let decision = judge.decide(&standing, &question);
        assert_eq!(judge.explain(&standing, &question).decision, decision);
        assert!(decision.into_cause().is_some() || cedar_allows(text, method, group, path), "{method} {path}");
    }
    true
}

/// With Rollcall's two additions: a text with no `permit` only narrows, and any error denies.
fn cedar_allows(text: &str, method: &str, group: &str, path: &str) -> bool {
    let mut policies: PolicySet = text.parse().unwrap();
    if policies.policies().all(|policy| policy.effect() == Effect::Forbid) {
        policies = format!("permit (principal, action, resource);\n{text}").parse().unwrap();
    }
    let uid = |kind, id| json!({"type": kind, "id": id});
    let user = json!({
        "username": "ada", "id": "s:1", "email": "", "groups": ["staff"], "methods": ["password"], "isServiceAccount": false,
    });
    let entities = json!([
        {"uid": uid("User", "ada"), "parents": [uid("Group", "staff")], "attrs": user, "tags": {"team": ["docs"]}},
        {"uid": uid("Action", method), "parents": [uid("Action", group)], "attrs": {}},
        {"uid": uid("App", "docs/wiki"), "parents": [], "attrs": {"namespace": "docs", "name": "wiki", "path": path}},
    ]);
    let made = |function, argument| json!({"__extn": {"fn": function, "arg": argument}});
    let context = json!({"address": made("ip", "10.0.0.1"), "now": made("datetime", NOW.1), "weekday": 1, "hour": 9, "minute": 0});
    let [user, action, app] =
        [r#"User::"ada""#, &format!("Action::{method:?}"), r#"App::"docs/wiki""#].map(|uid| uid.parse().unwrap());
    let request = Request::new(user, action, app, Context::from_json_value(context, None).unwrap(), None).unwrap();
    let response =
        Authorizer::new().is_authorized(&request, &policies, &Entities::from_json_value(entities, None).unwrap());
    response.decision() == cedar_policy::Decision::Allow && response.diagnostics().errors().next().is_none()
}
