use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Deserialize;

use super::*;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
struct Team {
    name: String,
    open: bool,
    members: Vec<Member>,
}

#[derive(Debug, PartialEq, Deserialize)]
struct Member {
    username: String,
    port: Option<u16>,
}

fn read(text: &str, scalars: Scalars) -> Result<Team, String> {
    documents(text).and_then(|documents| documents[0].read(scalars)).map_err(|mistake| mistake.to_string())
}

#[test]
fn a_mistake_names_line_field_and_fix() {
    for (text, expected) in [
        ("members:\n- username: a\n- usernme: b", "line 3: members[1].usernme: unknown field; did you mean username?"),
        ("members:\n- port: 1", "line 2: members[0].username: this field is required; add it"),
        ("\nname: 2024", "line 2: name: expected text but found a number; put it in quotes"),
        ("members: [{username: a, port: 70000}]", "line 1: members[0].port: this value is out of range"),
        ("members: [[a, 1]]", "line 1: members[0]: expected fields but found a list"),
        ("open: no", "line 1: open: expected true or false but found text"),
        ("{open:true}", "line 1: …: unknown field; put a space after each colon"),
        ("name: a\nname: b", "line 2: this is not valid YAML (duplicate"),
        ("name:\u{a0}a\nopen: true", "line 1: a no-break space"),
        ("```yaml\nname: a\n```", "line 1: this is a Markdown fence"),
        ("name: !vault abc", "line 1: this is not valid YAML"),
    ] {
        let found = read(text, Scalars::Strict).unwrap_err();
        assert!(found.starts_with(expected), "{text:?} gave {found:?}");
    }
}

#[test]
fn no_mistake_quotes_a_value() {
    let texts = ["open: hunter2", "members: hunter2", "name: *hunter2", "name: !hunter2", "{name: a,p=1$hunter2}"];
    for text in texts.into_iter().chain(["name: \"hunter2", "name: !!int hunter2", "hunter2"]) {
        let found = read(text, Scalars::Strict).unwrap_err();
        assert!(!found.contains("hunter2"), "{found}");
    }
}

#[test]
fn scalars_taken_as_text_keep_their_spelling() {
    for name in ["1.10", "007", "0x1F", "1e3", "1_000", "true", "no", ".inf", "+49", "123456789012345678901234567890"] {
        assert_eq!(read(&format!("# é\nname: {name} # note"), Scalars::AsText).unwrap().name, name);
    }
    let aliased = read("name: &n 1.50\nmembers: [{username: *n}]", Scalars::AsText).unwrap();
    assert_eq!(aliased.members[0].username, "1.50");
}

#[test]
fn empty_documents_and_empty_fields_are_left_out() {
    assert_eq!(read("---\n# nothing\n---\nmembers:\nname: ~\n---\n", Scalars::Strict), Ok(Team::default()));
}

#[test]
fn fields_and_blocks_know_their_lines() {
    let document = &documents("a:\n  b:\n    - x\n    - c: |\n        first\n        second\n").unwrap()[0];
    assert_eq!([document.line_of("a.b"), document.line_of("a.b[1].c"), document.line_of("a.b[0].gone")], [2, 4, 3]);
    let block = document.get("a").unwrap().get("b").unwrap().items().unwrap()[1].get("c").unwrap();
    assert_eq!((block.line(), block.is_block()), (5, true));
    assert!(!documents(r#""first\nsecond""#).unwrap()[0].is_block());
}

#[test]
fn deep_nesting_and_alias_bombs_are_refused() {
    assert!(documents(&"[".repeat(100_000)).unwrap_err().message.contains("48 levels"));
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9));
    let bomb = format!("a0: &a0 [x]\n{}", (1..12).map(level).collect::<String>());
    assert!(documents(&bomb).unwrap_err().message.contains("aliases repeat"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mistake_is_always_on_a_line_of_the_file(text in "(name|open|members|[-:,&*!|>#'\"\\[\\]{} \n\té0a]){0,30}") {
        let outcome = documents(&text).and_then(|all| all.iter().try_for_each(|one| one.read::<Team>(Scalars::AsText).map(drop)));
        if let Err(mistake) = outcome {
            prop_assert!(mistake.line as usize <= text.lines().count() + 1);
        }
    }
}
