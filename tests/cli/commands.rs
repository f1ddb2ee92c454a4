use std::process::Command;

use rollcall_tests::laptop::sample_app;
use rollcall_tests::{Visitor, program};

use crate::rollcall;

#[test]
fn hash_password_salts_each_hash_and_refuses_what_nobody_could_type() {
    let hash = || rollcall(&["admin", "hash-password"], "secret\n").stdout;
    assert!(hash().starts_with("$argon2id$"));
    assert_ne!(hash(), hash());
    for (input, cause) in [("\n", "empty"), ("one\ntwo\n", "several lines"), (&"x".repeat(100_000), "512 bytes")] {
        let refused = rollcall(&["admin", "hash-password"], input);
        assert!(refused.code == 3 && refused.stdout.is_empty() && refused.stderr.contains(cause), "{}", refused.stderr);
    }
}

#[test]
fn bash_completes_a_command() {
    let script = r#"eval "$("$0" completions bash)"; COMP_WORDS=(rollcall che); COMP_CWORD=1
                    _rollcall rollcall che rollcall; echo "${COMPREPLY[@]}""#;
    let output = Command::new("bash").args(["-c", script]).arg(program("rollcall")).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "check\n");
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    for arguments in [&["check"][..], &["up", "-f", "-", "--listen", "wiki"], &["demo", "--port", "65535"]] {
        assert_eq!(rollcall(arguments, "").code, 2);
    }
}

#[tokio::test]
async fn the_sample_app_shows_a_name_as_text() {
    let ((_app, port), visitor) = (sample_app("Wiki").await, Visitor::new());
    let request = visitor.request(http::Method::GET, format!("http://127.0.0.1:{port}/any/page"));
    let page = visitor.send(request.header("x-forwarded-user", "%3Cb%3ERen%C3%A9")).await;
    assert!(page.body.contains("René") && !page.body.contains("<b>"), "{page:?}");
}
