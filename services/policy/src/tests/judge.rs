//! Whole decisions, for an app that is open to `staff`.

use std::collections::BTreeMap;
use std::time::Duration;

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::settings::{AppProtocol, AppSettings, Audience, DryRun, PathRule, RealmPolicy};
use rollcall_protocol::time::Timestamp;
use serde_json::json;

use crate::*;

/// A Monday, at 08:59:45 in Berlin.
const NOW: Timestamp = Timestamp(1_751_871_585_000);

fn group(name: &str) -> Audience {
    Audience { groups: vec![name.to_owned()], ..Audience::default() }
}

fn app(cedar: &str) -> AppSettings {
    let second = json!({"secs": 1, "nanos": 0});
    let headers = json!({"user": "a", "email": "b", "groups": "c", "subject": "d", "maxGroupsBytes": 64});
    let filter = json!({
        "port": 1, "protocol": "Http", "publicPaths": ["/open"], "allowedOrigins": [], "failClosedAfter": second,
        "idleTimeout": second, "upstreamHttp2": false, "headers": headers, "trustedProxies": [], "proxyProtocol": false,
    });
    let (url, policy) = ("https://wiki.example.com", json!({"cedar": cedar, "labels": {"tier": "prod"}}));
    let app = json!({"url": url, "displayName": "", "audience": group("staff"), "rules": [], "policy": policy, "filter": filter});
    serde_json::from_value(app).unwrap()
}

fn judge(realm: &str, app: &AppSettings) -> Judge {
    let policy = RealmPolicy { cedar: Some(realm.to_owned()), dry_run_cedar: None };
    Judge::new(&RealmRules::new(&policy, "Europe/Berlin", None), &"docs/wiki".parse().unwrap(), app)
}

fn forbid(clauses: &str) -> String {
    format!("forbid (principal, action, resource) {clauses};")
}

/// Ada, who is in the team `docs`.
fn standing(judge: &Judge, groups: &[&str], methods: &[&str]) -> Standing {
    let groups: Vec<_> = groups.iter().map(ToString::to_string).collect();
    let attributes = &BTreeMap::from([("team".to_owned(), vec!["docs".to_owned()])]);
    let proofs = Proofs(methods.iter().map(|method| (method.to_string(), NOW)).collect());
    judge.standing(&Subject {
        id: "s:1",
        username: "Ada",
        email: "",
        groups: &groups,
        attributes,
        proofs: Some(&proofs),
    })
}

/// `request` is a method and a path, or empty for the app as a whole.
fn question(request: &str) -> Question<'_> {
    let target = request.split_once(' ').map(|(method, path)| Target::Request { method: Some(method), path });
    Question { target: target.unwrap_or_default(), address: Some([10, 0, 0, 1].into()), now: Some(NOW.into()) }
}

fn verdict(judge: &Judge, standing: &Standing, request: &str) -> &'static str {
    judge.decide(standing, &question(request)).into_cause().map_or("allowed", |cause| cause.why.code())
}

fn for_staff(judge: &Judge, request: &str) -> &'static str {
    verdict(judge, &standing(judge, &["staff"], &["password"]), request)
}

#[test]
fn no_permit_overrides_the_realms_forbid_or_widens_the_audience() {
    let realm = r#"
        @id("no-temps") forbid (principal in Group::"temps", action, resource) when { resource.hasTag("tier") };"#;
    let judge = judge(realm, &app("permit (principal, action, resource);"));
    assert_eq!(for_staff(&judge, "GET /"), "allowed");
    let cause = |groups| judge.decide(&standing(&judge, groups, &[]), &question("")).into_cause().unwrap().rule;
    assert_eq!(cause(&["staff", "temps"]), "SsoRealm spec.access.cedar, line 2 (no-temps)");
    assert_eq!(cause(&["guests"]), "ProtectedApp spec.access");
}

#[test]
fn where_there_are_permits_one_must_match() {
    let permit = |team| {
        format!(r#"permit (principal, action, resource) when {{ principal.getTag("team").contains("{team}") }};"#)
    };
    assert_eq!(for_staff(&judge("", &app(&(permit("ops") + &permit("docs")))), "GET /"), "allowed");
    assert_eq!(for_staff(&judge("", &app(&permit("ops"))), "GET /"), "forbidden");
    assert_eq!(for_staff(&judge(&permit("ops"), &app(&permit("docs"))), "GET /"), "forbidden");
}

#[test]
fn a_policy_that_fails_or_cannot_be_read_denies() {
    let overflow = forbid("when { context.hour * 9223372036854775807 < 0 }") + "permit (principal, action, resource);";
    for (realm, own) in [("", &*overflow), (&overflow, ""), ("", "forbid ("), ("forbid (", "")] {
        let judge = judge(realm, &app(own));
        assert_eq!([for_staff(&judge, "GET /"), for_staff(&judge, "")], ["policy-error"; 2]);
        assert_eq!(verdict(&judge, judge.stranger(), "GET /open"), "policy-error");
    }
}

#[test]
fn a_forbid_holds_for_every_spelling_and_an_exception_only_for_the_sure_one() {
    let cedar = forbid(
        r#"when { resource.path like "/Private/*" || resource.path == "/café" } unless { resource.path like "*/faq" }"#,
    );
    let judge = judge("", &app(&cedar));
    for path in ["/", "/privateer", "/x/private/a", "/Private/faq", "/a%2Fb", "/a;private/b", "/caf%C3%A9s"] {
        assert_eq!(for_staff(&judge, &format!("GET {path}")), "allowed", "{path}");
    }
    let denied = "/Private/a /private/a /PRIVATE /%70rivate/a /private./a /private;x/a /private%2Fa /private%5ca \
        /private/FAQ /private/%66aq /private/a%2Ffaq /private/a;/faq /caf%C3%A9 /CAF%C3%89/ /café;x";
    for path in denied.split_whitespace() {
        assert_eq!(for_staff(&judge, &format!("GET {path}")), "forbidden", "{path}");
    }
    assert_eq!(for_staff(&judge, "GET /x/../faq"), "ambiguous-path");
    assert_eq!(for_staff(&judge, ""), "allowed");
}

#[test]
fn rules_and_actions_cover_a_method_however_it_is_given() {
    let mut app =
        app(r#"forbid (principal, action in Action::"write", resource) when { resource.path like "/logs*" };"#);
    let rule = |path: &str, method: &str| PathRule {
        paths: vec![path.into()],
        methods: vec![method.into()],
        ..PathRule::default()
    };
    app.rules = vec![rule("/open", "DELETE"), rule("/export", "GET")];
    let judge = judge("", &app);
    for request in ["GET /open", "POST /open", "POST /export", "HEAD /logs", "delete /other"] {
        assert_eq!(for_staff(&judge, request), "allowed", "{request}");
    }
    for request in ["DELETE /open", "delete /open", "HEAD /export", "PUT /logs", "PROPPATCH /logs", "get /logs"] {
        assert_eq!(for_staff(&judge, request), "forbidden", "{request}");
    }
    assert_eq!(
        ["GET /open", "DELETE /open"].map(|it| verdict(&judge, judge.stranger(), it)),
        ["allowed", "login-required"]
    );
}

#[test]
fn callers_without_a_name_are_held_to_what_is_about_paths_addresses_and_times() {
    let about_users = r#"forbid (principal, action, resource) unless { principal in Group::"admins" };"#;
    let about_paths = forbid(r#"when { principal in Group::"temps" && resource.path like "/open/a/*" }"#);
    let lenient = judge(about_users, &app(&about_paths));
    for caller in [lenient.stranger(), lenient.listed_address()] {
        assert_eq!(
            ["GET /open/b", "GET /open/A/b"].map(|it| verdict(&lenient, caller, it)),
            ["allowed", "login-required"]
        );
    }
    let strict = judge(&forbid(r#"unless { context.address.isInRange(ip("192.0.2.0/24")) }"#), &app(""));
    assert_eq!(verdict(&strict, strict.stranger(), "GET /open"), "forbidden");
    assert_eq!(verdict(&strict, strict.listed_address(), "GET /"), "forbidden");
}

#[test]
fn hours_are_the_realms_and_an_answer_that_reads_them_holds_until_the_next_minute() {
    let judge = judge(&forbid("when { context.weekday == 1 && context.hour >= 9 }"), &app(""));
    let ada = standing(&judge, &["staff"], &[]);
    let at = |now: Timestamp| judge.decide(&ada, &Question { now: Some(now.into()), ..question("GET /") });
    assert_eq!(at(NOW), Decision::Allowed { holds_for: Duration::from_secs(15) });
    assert!(at(NOW + Duration::from_secs(15)).is_denied());
    assert!(judge.decide(&ada, &Question::default()).is_allowed(), "at some time");
    assert!(
        judge.decide(&ada, &Question { now: None, ..question("GET /") }).is_denied(),
        "a request gets no such benefit"
    );
}

#[test]
fn a_tcp_connection_has_its_own_action_and_no_path() {
    let mut app = app("");
    app.filter.as_mut().unwrap().protocol = AppProtocol::Tcp;
    let ask = |clauses| for_staff(&judge(&forbid(clauses), &app), "");
    assert_eq!(ask(r#"when { action == Action::"connect" }"#), "forbidden");
    assert_eq!(ask(r#"unless { resource.path like "/docs*" }"#), "forbidden");
    assert_eq!(ask(r#"when { action in Action::"write" || resource.path like "/*" }"#), "allowed");
}

#[test]
fn a_step_up_is_offered_only_where_it_can_help() {
    let mut app =
        app(&(forbid(r#"unless { principal.methods.contains("totp") }"#)
            + &forbid(r#"when { resource.path == "/no" }"#)));
    app.require = Some(Demand::any_of(&["totp"], None));
    let judge = judge("", &app);
    assert_eq!([for_staff(&judge, "GET /"), for_staff(&judge, "GET /no")], ["step-up-required", "forbidden"]);
    assert_eq!(verdict(&judge, &standing(&judge, &["staff"], &["recovery-code"]), "GET /"), "allowed");
}

#[test]
fn a_dry_run_changes_no_decision_and_is_explained_beside_it() {
    let mut app = app(&forbid(r#"when { resource.path == "/no" }"#));
    app.rules = vec![PathRule { paths: vec!["/admin".into()], audience: group("admins"), ..PathRule::default() }];
    let cedar = Some(forbid(r#"when { resource.path == "/soon" }"#));
    app.policy.dry_run = Some(DryRun { audience: group("staff"), cedar, ..DryRun::default() });
    let judge = judge("", &app);
    let ada = standing(&judge, &["staff"], &[]);
    assert_eq!((verdict(&judge, &ada, "GET /soon"), judge.dry_run(&ada, &question("GET /"))), ("allowed", None));
    let cause = judge.dry_run(&ada, &question("GET /soon")).unwrap();
    assert_eq!(cause.to_string(), "ProtectedApp spec.access.dryRun.cedar, line 1: this forbid matches");

    let outcomes =
        |request| judge.explain(&ada, &question(request)).steps.iter().map(|step| step.outcome).collect::<Vec<_>>();
    assert_eq!(outcomes("GET /admin"), [Outcome::Passes, Outcome::Denies, Outcome::DoesNotApply]);
    assert_eq!(outcomes("GET /no"), [Outcome::Passes, Outcome::DoesNotApply, Outcome::Denies]);
    assert_eq!(judge.explain(&ada, &question("GET /soon")).dry_run.unwrap().decision, Decision::Denied(cause));
}
