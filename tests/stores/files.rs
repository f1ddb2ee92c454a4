//! Users files that other programs made.

use std::process::Command;

use rollcall_identity::Login;
use rollcall_identity::conformance::PASSWORD;
use rollcall_tests::program;
use rollcall_tests::stores::run;
use rollcall_tests::stores::spec::{self, assert_fails};
use serde_json::json;

fn htpasswd(scheme: &str, username: &str, password: &str) -> String {
    run(Command::new("htpasswd").args(["-nb", scheme, username, password]))
}

#[tokio::test]
async fn every_usable_hash_of_apaches_htpasswd_works_with_its_group_file() {
    let long = PASSWORD.repeat(3);
    let mut users: Vec<_> = ["-m", "-B", "-2", "-5", "-s"].map(|scheme| (scheme, PASSWORD)).into();
    users.extend([1, 15, 16, 17, 32].map(|length| ("-m", "0123456789abcdefghijklmnopqrstuvwxyz".split_at(length).0)));
    users.push(("-m", &long));
    let lines =
        users.iter().enumerate().map(|(number, (scheme, password))| htpasswd(scheme, &format!("u{number}"), password));
    let md5_crypt = run(Command::new("openssl").args(["passwd", "-1", PASSWORD]));
    let salted_sha = run(Command::new("/usr/sbin/slappasswd").args(["-s", PASSWORD]));
    let file = format!("{}# others\nu11:{md5_crypt}u12:{salted_sha}locked:!{md5_crypt}", String::from_iter(lines));
    users.extend([("", PASSWORD); 2]);

    let source = json!({"file": {"secretRef": spec::secret(".htpasswd"), "groupsSecretRef": spec::secret("groups")}});
    let store = spec::open(source, &[(".htpasswd", &file), ("groups", "staff: u0 \"u1\" departed\nops: U0\n")]);
    for (number, (_, password)) in users.into_iter().enumerate() {
        let username = format!("u{number}");
        assert!(matches!(store.log_in(&username, password).await, Ok(Login::Accepted(_))), "{username}");
        assert_eq!(store.log_in(&username, &format!("x{password}")).await, Ok(Login::Refused), "{username}");
    }
    assert_eq!(store.by_name("u0").await.unwrap().unwrap().groups, ["staff", "ops"]);
    assert_eq!(store.by_name("u1").await.unwrap().unwrap().groups, ["staff"]);
    assert!(store.by_name("locked").await.unwrap().unwrap().disabled);

    for scheme in ["-d", "-p"] {
        let source = json!({"file": {"secretRef": spec::secret("auth")}});
        assert_fails(
            spec::compile(source, &[("auth", &htpasswd(scheme, "ada", "secret"))]),
            "line 1: passwordHash: this is a plain",
        );
    }
}

#[test]
fn check_takes_a_users_file_of_any_format() {
    let folder = tempfile::TempDir::new().unwrap();
    for (name, text) in [
        ("users.csv", "Username;Groups\nada;staff\n".to_owned()),
        ("users.xml", "<users><user username='ada'/></users>".to_owned()),
        (".htpasswd", htpasswd("-B", "ada", "secret")),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
        let said = run(Command::new(program("rollcall")).args(["check", "-f"]).arg(folder.path().join(name)));
        assert!(said.contains("a valid users file with 1 user"), "{said}");
    }
}
