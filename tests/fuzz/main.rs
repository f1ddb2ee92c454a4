//! The fuzz targets' checks on their examples, whole and damaged, with no fuzzer.

use proptest::prelude::*;
use proptest::sample::{Index, select};

type Target = (&'static str, fn(&[u8]) -> bool, fn() -> Vec<Vec<u8>>);

macro_rules! targets {
    ($($name:ident),*) => { &[$((stringify!($name), rollcall_fuzz_checks::$name::check, rollcall_fuzz_checks::$name::examples)),*] };
}

const TARGETS: &[Target] = targets![
    across,
    answers,
    app_pages,
    cas,
    cedar,
    headers,
    imports,
    oidc,
    paths,
    proxy_protocol,
    saml,
    tokens,
    users,
    xml,
    yaml
];

#[test]
fn every_example_is_taken_so_that_the_fuzzer_starts_deep_inside() {
    for (name, check, examples) in TARGETS {
        assert!(!examples().is_empty() && !check(b"\xff"), "{name}");
        for example in examples() {
            assert!(check(&example), "{name}: {}", example.escape_ascii());
        }
    }
}

/// Only `make fuzz` compiles that folder, so it may hold nothing that could go stale.
#[test]
fn the_fuzz_folder_has_one_target_for_each_check() {
    let read =
        |path: &str| std::fs::read_to_string(format!("{}/../../fuzz/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let manifest = read("Cargo.toml");
    assert_eq!(manifest.matches("[[bin]]").count(), TARGETS.len());
    assert_eq!(include_str!("src/lib.rs").matches("pub mod ").count(), TARGETS.len());
    for (name, ..) in TARGETS {
        assert!(manifest.contains(&format!("name = \"{name}\"\npath = \"targets/{name}.rs\"")), "{name}");
        assert_eq!(read(&format!("targets/{name}.rs")), format!("#![no_main]\n\nrollcall_fuzz::target!({name});\n"));
    }
}

proptest! {
    #[test]
    fn the_properties_hold_for_damaged_examples(
        (_, check, examples) in select(TARGETS),
        [which, from, to]: [Index; 3],
        junk in "[ -~\n]{0,3}",
    ) {
        let example = which.get(&examples()).clone();
        let from = from.index(example.len());
        let to = (from + to.index(4)).min(example.len());
        check(&[&example[..from], junk.as_bytes(), &example[to..]].concat());
    }
}
