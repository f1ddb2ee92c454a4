use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use rollcall_protocol::methods::{Demand, Proofs};
use rollcall_protocol::settings::Audience;
use rollcall_protocol::time::Timestamp;

use crate::path::Prefix;
use crate::rules::{Policy, Route, Rule};

fn group(name: &str) -> Audience {
    Audience { groups: vec![name.to_owned()], ..Audience::default() }
}

fn policy() -> Policy {
    let rule =
        |path, name| Rule { paths: vec![Prefix::new(path)], methods: Vec::new(), audience: group(name), require: None };
    Policy {
        audience: group("staff"),
        require: None,
        rules: vec![rule("/admin", "admins"), rule("/admin/keys/", "keepers"), rule("/open/secret", "admins")],
        public: vec![Prefix::new("/open"), Prefix::new("/café/")],
    }
}

fn allows(groups: &[&str], path: &str) -> bool {
    let groups: Vec<_> = groups.iter().map(ToString::to_string).collect();
    policy().grant("ada", &groups).is_some_and(|grant| grant.covers(&policy().route(path)))
}

#[test]
fn the_demands_of_the_app_and_of_every_rule_that_may_apply_must_all_be_met() {
    let mut policy = Policy { require: Some(Demand::any_of(&["password"], None)), ..policy() };
    policy.rules[0].require = Some(Demand::any_of(&["totp"], Some(std::time::Duration::from_secs(1))));
    let until = |path, methods: &[&str]| {
        let proofs = Proofs(methods.iter().map(|method| (method.to_string(), Timestamp(5))).collect());
        policy.good_until(&policy.route(path), &proofs)
    };
    assert_eq!(until("/", &["password"]), Timestamp::NEVER);
    for path in ["/admin", "/ADMIN/keys", "/x/../admin", "/%61dmin"] {
        assert_eq!(until(path, &["password", "totp"]), Timestamp(1005), "{path}");
        assert_eq!([until(path, &["password"]), until(path, &["totp"])], [Timestamp(0); 2], "{path}");
        assert_eq!(policy.demanding_rules(path), [0]);
    }
}

#[test]
fn rules_only_narrow_and_all_that_match_apply() {
    assert!(allows(&["staff"], "/") && allows(&["staff"], "/administrator"));
    assert!(!allows(&["staff"], "/admin"));
    assert!(!allows(&["admins"], "/admin"));
    assert!(allows(&["staff", "admins"], "/admin/users"));
    assert!(!allows(&["staff", "admins"], "/admin/keys") && !allows(&["staff", "keepers"], "/admin/keys"));
    assert!(allows(&["staff", "admins", "keepers"], "/admin/keys/1"));
}

#[test]
fn public_paths_match_whole_segments_as_written() {
    for path in ["/open", "/open/", "/open/a%20b/c.txt", "/open/100%25", "/caf%C3%A9", "/caf%c3%a9/menu", "/café"] {
        assert!(policy().route(path).is_public(), "{path}");
    }
    for path in ["/", "/opener", "/Open", "/%6fpen", "/open.", "/x/open", "/open/secret", "/open//SECRET/x"] {
        assert!(!policy().route(path).is_public(), "{path}");
    }
}

#[test]
fn a_rule_matches_every_spelling() {
    let spellings = [
        "/ADMIN",
        "/admin/",
        "/%61dmin",
        "/%2561dmin",
        "/admin.",
        "/admin%20",
        "/%20admin",
        "/admın",
        "/admİn",
        "/ａdmin",
    ];
    for path in spellings {
        assert_eq!(policy().route(path), Route { public: false, ambiguous: false, rules: vec![0] }, "{path}");
    }
}

#[test]
fn an_ambiguous_path_is_never_public_and_meets_every_rule() {
    let tails = [
        "..",
        ".",
        "%2e%2E/x",
        "%252e%252e",
        "%25252525252e",
        "..%20/x",
        "..;y",
        "x%253By",
        "a%2F..",
        "a%252fb",
        "..\\b",
        "a%5C.",
        "%00",
        "%0a",
        "%ff",
        "%c0%ae",
        "%zz",
        "%",
        "%25u002e",
        "%3F",
        "%23",
        "．．/x",
        "a／b",
    ];
    let paths = tails.map(|tail| format!("/open/{tail}")).into_iter().chain([
        "//open".into(),
        "/%2Fx/open".into(),
        "/;x/open".into(),
        format!("/{}", "a;".repeat(600)),
        "*".into(),
        String::new(),
    ]);
    for path in paths {
        assert_eq!(policy().route(&path), Route { public: false, ambiguous: true, rules: vec![0, 1, 2] }, "{path}");
    }
}

#[test]
fn a_path_with_odd_separators_meets_the_rules_of_each_reading_and_no_others() {
    for (path, rules) in [
        ("/projects/a%2Fadmin", &[][..]),
        ("/open/a;jsessionid=1", &[]),
        ("/;admin", &[]),
        ("/admin%2fusers", &[0]),
        ("/admin;x/users", &[0]),
        ("/admin%5Ckeys", &[0, 1]),
        ("/admin;x%2Fy/keys", &[0, 1]),
        ("/admin%3Bx%2Fkeys%5C1", &[0, 1]),
        ("/open;x\\Secret;y", &[2]),
    ] {
        assert_eq!(policy().route(path), Route { public: false, ambiguous: false, rules: rules.to_vec() }, "{path}");
    }
}

/// What one proxy or framework on the way does to a path.
fn rewritten(path: String, habit: u8) -> String {
    match habit {
        0 => percent_encoding::percent_decode_str(&path).decode_utf8_lossy().into_owned(),
        1 => path.replace("%3b", ";").replace("%5c", "\\"),
        2 => path.replace('\\', "/"),
        3 => path.split(';').next().unwrap().to_owned(),
        _ => path.split('/').map(|segment| segment.split(';').next().unwrap()).collect::<Vec<_>>().join("/"),
    }
}

/// How a lenient app reads a path: decode, drop parameters, then resolve dots.
fn as_an_app_reads(path: &str, decodings: usize) -> Vec<String> {
    let decode = |text: String, _| percent_encoding::percent_decode_str(&text).decode_utf8_lossy().into_owned();
    let decoded = (0..decodings).fold(path.to_owned(), decode).to_lowercase();
    let mut resolved = Vec::new();
    for segment in decoded.split(['?', '#']).next().unwrap().split(['/', '\\']) {
        match segment.split(';').next().unwrap() {
            "" | "." => {}
            ".." => drop(resolved.pop()),
            name => resolved.push(name.to_owned()),
        }
    }
    resolved
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn no_reading_of_a_path_escapes_its_judgement(
        path in r"(/(open|admin|ADMIN|%61dmin|x|\.|\.\.|%2e%2e|%252e%252e|)(|||;x|%3b|%2f|%5c|%23|%3f)){1,5}",
        decodings in 0..3usize,
    ) {
        let route = policy().route(&path);
        let served = as_an_app_reads(&path, decodings);
        let first = served.first().map(String::as_str);
        prop_assert!(!route.is_public() || first == Some("open"));
        prop_assert!(first != Some("admin") || route.rules.contains(&0));
    }

    #[test]
    fn no_chain_of_proxies_leads_round_a_rule(
        path in r"/(admin|open)((/|/|%2f|%5c|\\|;|%3b)(keys|keys|secret|x|)){1,4}",
        habits in proptest::collection::vec(0..5u8, 0..4),
    ) {
        let (route, served) = (policy().route(&path), habits.into_iter().fold(path.clone(), rewritten));
        let served: Vec<_> = served.split('/').filter(|segment| !segment.is_empty()).collect();
        for (rule, prefix) in [&["admin"][..], &["admin", "keys"], &["open", "secret"]].iter().enumerate() {
            prop_assert!(!served.starts_with(prefix) || route.rules.contains(&rule), "{served:?}");
        }
    }

    #[test]
    fn arbitrary_text_outside_a_public_path_is_not_public(tail in r"(.|%|%[0-9a-f]{2}|/){0,20}") {
        let path = format!("/x{tail}");
        prop_assert!(!policy().route(&path).is_public());
    }
}
