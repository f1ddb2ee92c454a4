use super::tests::{app, compile_realm, settings};
use super::*;

const FORBID: &str = "forbid (principal, action, resource)";

#[test]
fn an_app_with_a_flawed_policy_is_refused_with_the_line() {
    let when = |test: &str| format!("access: {{anyUser: true, cedar: \"\\n{FORBID} when {{ {test} }};\"}}");
    let oidc = "filter: null, oidc: {redirectUris: ['https://wiki.example.com/cb']}";
    for (spec, expected) in [
        (when("resource.paht == 1"), "spec.access.cedar, line 2: attribute `paht`"),
        (when(r#"principal == User::\"Ada\""#), r#"line 2: User::"Ada" would never match; write User::"ada""#),
        (when(r#"principal in Group::\"staff:ops\""#), r#"write Group::"ops""#),
        (when(r#"resource == App::\"wiki\""#), "NAMESPACE/wiki"),
        (format!("{oidc}, {}", when(r#"resource.path == \"/\""#)), "line 2: nothing sees this app's paths"),
        (format!("{oidc}, {}", when(r#"action == Action::\"PUT\""#)), "line 2: without a filter"),
        ("access: {dryRun: {cedar: forbid}}".into(), "spec.access.dryRun.cedar, line 1: unexpected end"),
        (
            "access: {dryRun: {rules: [{paths: [x]}]}}".into(),
            "spec.access.dryRun.rules[0].paths[0]: this is not a path",
        ),
        ("access: {rules: [{paths: [/], methods: [post]}]}".into(), "rules[0].methods[0]: this is no HTTP method"),
    ] {
        let verdicts = apps(&settings(""), &[app("sso/wiki", 0, &spec)]);
        let message = summary(verdicts["sso/wiki"].as_ref().unwrap_err());
        assert!(message.contains(expected) && accepted(&verdicts).is_empty(), "{spec}: {message}");
    }
}

#[test]
fn a_realms_policy_and_time_zone_are_checked() {
    let problems =
        compile_realm("timeZone: Mars/Olympus, access: {cedar: x, dryRun: {cedar: \"\\ny\"}}", &[]).unwrap_err();
    let places: Vec<_> = problems.iter().map(|problem| (&*problem.field, problem.line, problem.reason)).collect();
    let in_policy = |field, line| (field, line, Reason::InvalidPolicy);
    let zone = ("spec.timeZone", 0, Reason::InvalidSpec);
    assert_eq!(places, [in_policy("spec.access.cedar", 1), in_policy("spec.access.dryRun.cedar", 2), zone]);
    assert_eq!([settings("").time_zone, settings("timeZone: asia/tokyo").time_zone], ["UTC", "Asia/Tokyo"]);
}

#[test]
fn an_app_carries_the_labels_that_its_own_or_the_realms_policies_read() {
    let reading = |label| format!("cedar: '{FORBID} when {{ resource.hasTag(\"{label}\") }};'");
    let mut wiki = app("sso/wiki", 0, &format!("access: {{{}}}", reading("own")));
    wiki.metadata.labels = Some(["own", "realms", "unread"].map(|name| (name.to_owned(), "1".to_owned())).into());
    let accepted = accepted(&apps(&settings(&format!("access: {{{}}}", reading("realms"))), [&wiki]));
    assert_eq!(Vec::from_iter(accepted["sso/wiki"].policy.labels.keys()), ["own", "realms"]);
}
