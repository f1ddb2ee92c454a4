use std::collections::BTreeMap;

use cedar_policy::PolicySet;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::time::Timestamp;

use super::facts::{Facts, Principal};
use super::*;
use crate::Subject;
use crate::path::RequestPath;

/// Some fail, for some users or at some hours.
const TESTS: &[&str] = &[
    r#"principal in Group::"a""#,
    r#"principal.groups.contains("b")"#,
    r#"principal.methods.contains("totp")"#,
    r#"principal.hasTag("team")"#,
    r#"principal.getTag("team").contains("d\"o\ncs")"#,
    r#"resource.getTag("tier") == "prod""#,
    r#"resource.path like "/a*""#,
    r#"resource.path like "/*b*b""#,
    r#"resource.path == "/b""#,
    r#""/ab" != resource.path"#,
    r#"["/a", "/bb"].contains(resource.path)"#,
    r#"principal.getTag("team").contains(resource.path)"#,
    r#"(resource.path like "*a") == (context.hour < 12)"#,
    r#"action in Action::"write""#,
    r#"action == Action::"GET""#,
    r#"context.address.isInRange(ip("10.0.0.0/8"))"#,
    r#"{it: context}.it.hour - (3 - 1) > 4"#,
    r#"context.hour * 922337203685477580 > 0"#,
    "true",
];
const SCOPES: &[&str] = &[
    "principal, action, resource",
    r#"principal in Group::"b", action, resource is App"#,
    r#"principal == User::"ada", action in [Action::"read", Action::"PUT"], resource == App::"docs/wiki""#,
];

fn policies() -> impl Strategy<Value = String> {
    let condition = select(TESTS).prop_map(str::to_owned).prop_recursive(3, 8, 3, |inner| {
        (inner.clone(), inner.clone(), inner, 0..4).prop_map(|(a, b, c, form)| match form {
            0 => format!("({a}) && ({b})"),
            1 => format!("({a}) || ({b})"),
            2 => format!("!({a})"),
            _ => format!("if ({a}) then ({b}) else ({c})"),
        })
    });
    let clause = (select(&["when", "unless"][..]), condition).prop_map(|(word, it)| format!("{word} {{ {it} }}"));
    let policy = (select(&["forbid", "forbid", "permit"][..]), select(SCOPES), proptest::collection::vec(clause, 0..3));
    let policy = policy.prop_map(|(effect, scope, clauses)| format!("{effect} ({scope}) {};", clauses.join(" ")));
    proptest::collection::vec(policy, 1..4).prop_map(|all| all.join("\n"))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_stages_decide_as_cedars_own_authorizer_does_and_any_error_denies(
        text in policies(),
        groups in subsequence(vec!["a".to_owned(), "b".to_owned()], 0..=2),
        team in subsequence(vec!["d\"o\ncs".to_owned(), "/a".to_owned()], 0..=2),
        method in select(&["password", "totp"][..]),
        requests in proptest::collection::vec((select(&["GET", "PUT", "POST"][..]), "/[ab]{1,3}", 10..12u8, 0..4u64), 12),
    ) {
        let cedar = Cedar::parse(&text, "").unwrap();
        let base = if text.contains("permit") { "" } else { "permit (principal, action, resource);" };
        let whole: PolicySet = format!("{text}{base}").parse().unwrap();
        let resource = Resource {
            id: "docs/wiki".parse().unwrap(),
            labels: [("tier".into(), "prod".into())].into(),
            time_zone: jiff::tz::TimeZone::UTC,
            attributes: cedar.attributes().clone(),
        };
        let (attributes, proofs) = (&BTreeMap::from([("team".into(), team)]), Proofs([(method.into(), Timestamp(1))].into()));
        let subject = Subject { id: "staff:1", username: "Ada", email: "", groups: &groups, attributes, proofs: Some(&proofs) };
        let residual = Residual::new(&cedar.statements, Some(&subject), &resource);
        let principal = Principal::new(Some(&subject), &resource).unwrap();
        for (method, path, network, quarter) in requests {
            let when = Circumstances {
                action: Some(Action::of(method)), address: Some([network, 0, 0, 1].into()), minute: Some(quarter * 360),
            };
            let (mut denies, mut fails) = (false, false);
            residual.finish(&resource, when, &RequestPath::parse(&path).unwrap().spellings(), |doubt| {
                (denies, fails) = (true, fails || doubt.error.is_some());
            });
            let response = Facts::new(&principal, &resource, &when, &path).unwrap().authorize(&whole);
            let has_errors = response.diagnostics().errors().next().is_some();
            prop_assert_eq!(fails, has_errors, "{} {:?}", path, when);
            prop_assert_eq!(denies, has_errors || response.decision() == cedar_policy::Decision::Deny, "{} {:?}", path, when);
        }
    }

    #[test]
    fn a_damaged_text_is_accepted_or_refused_with_one_of_its_lines(text in policies(), at: prop::sample::Index, junk in "(.|[\n\"(/]){0,3}") {
        let (before, after) = text.split_at(at.index(text.len()));
        let text = format!("{before}{junk}{after}");
        for flaw in Cedar::check(&text).err().unwrap_or_default() {
            prop_assert!((1..=text.lines().count()).contains(&(flaw.line as usize)), "{flaw:?}");
            prop_assert!(!flaw.message.contains("could not run"));
        }
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let when = |test: &str| format!("forbid (principal, action, resource)\nwhen {{ {test} }};");
    for (bad, line, words) in [
        (when("resource.path like"), 5, "unexpected token"),
        (when("resource.paht == \"/\""), 5, "did you mean `path`"),
        (when("context.hour == \"9\""), 5, "not compatible"),
        (when("principal.getTag(\"team\").contains(\"a\")"), 5, "hasTag"),
        (when("context.address.isInRange(ip(\"10.0.0/8\"))"), 5, "10.0.0/8"),
        (when("action == Action::\"post\""), 5, "post"),
        (when("principal has team"), 4, "write hasTag"),
        (when("principal.hasTag(resource.name)"), 4, "string literal"),
        (when("principal is Group"), 4, "impossible"),
        ("forbid (principal == ?principal, action, resource);".to_owned(), 4, "template"),
        ("forbid (principal, action, resource)\n\n".to_owned(), 4, "end of input"),
    ] {
        let text = format!(
            "// forbid (principal, action, resource);\n@id(\"é\") permit (principal, action, resource);\n\n{bad}"
        );
        let flaws = Cedar::check(&text).unwrap_err();
        assert!(flaws[0].line == line && flaws[0].message.contains(words), "{bad}: {flaws:?}");
    }
}

#[test]
fn no_size_or_nesting_overflows_the_stack() {
    let policy = |test: String| format!("forbid (principal, action, resource) when {{ {test} }};");
    for (open, close) in [("(", ")"), ("[", "]"), ("{a:", "}"), ("-(", ")"), ("1+", ""), ("true||", ""), ("(", "")] {
        let depth = (MAX_CEDAR_BYTES - 100) / (open.len() + close.len());
        assert!(Cedar::check(&policy(format!("{}true{}", open.repeat(depth), close.repeat(depth)))).is_err(), "{open}");
    }
    let flaws = Cedar::check(&policy(format!("{}true", " ".repeat(MAX_CEDAR_BYTES)))).unwrap_err();
    assert!(flaws[0].message.contains("over its limit"));
}

#[test]
fn the_manuals_schema_and_examples_are_the_real_ones() {
    let manual = include_str!("../../../../docs/policy.md");
    let examples: Vec<_> = manual.split("```cedar\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(!examples.is_empty());
    examples.into_iter().for_each(|example| drop(Cedar::check(example).unwrap()));
    let fields = parse::SCHEMA.lines().filter_map(|line| line.strip_prefix("  ")?.split_once(':'));
    fields.for_each(|(field, _)| assert!(manual.contains(&format!(".{field}`")), "{field}"));
}
