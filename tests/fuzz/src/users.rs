//! Users files in every format, and Apache's group files: whatever is taken holds only users that a realm can tell apart.

use std::collections::HashSet;

use rollcall_identity::{fold, users_file};
use rollcall_protocol::settings::FileUser;

const BCRYPT: &str = "$2y$05$abcdefghijklmnopqrstuu5s2v8.iXieOjg/.AySBTTZIIVFJeBui";
const ARGON2: &str = "$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0$RdescudvJCsgt3ub+b+dWRWJTmaaJObGRdescudvJCs";

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        format!(
            "users:\n- {{username: Ada, passwordHash: '{ARGON2}', groups: [a], attributes: {{b: [c]}}}}\n- username: bo"
        ),
        format!("Staff\nusername;name;groups;disabled;passwordHash\nada;\"A\"\"d\";a|b;no;{BCRYPT}\nbo;;;x;\n"),
        "<users><user username='ada'><group>a</group><attribute name='b'>c</attribute></user></users>".into(),
        format!("# ours\nada:{BCRYPT}\nbo:{{SHA}}2jmj7l5rSw0yVb/vlWAYkK/YBwk=\ncy:!\n"),
    ])
}

pub fn check(input: &[u8]) -> bool {
    let mut members = vec![FileUser { id: "ada".into(), username: "Ada".into(), ..FileUser::default() }];
    match users_file::add_groups(&mut members, input) {
        Ok(()) => check_users(&members),
        Err(mistake) => crate::check_mistakes(&[mistake], input),
    }
    let outcomes = ["yaml", "csv", "xml", "htpasswd"].map(|format| users_file::parse(format, input));
    for outcome in &outcomes {
        match outcome {
            Ok(users) => check_users(users),
            Err(mistakes) => crate::check_mistakes(mistakes, input),
        }
    }
    outcomes.iter().any(Result::is_ok)
}

fn check_users(users: &[FileUser]) {
    let (mut names, mut ids) = (HashSet::new(), HashSet::new());
    for user in users {
        assert!(names.insert(fold(&user.username)) && ids.insert(&user.id), "{user:?}");
        for name in user.groups.iter().chain([&user.username]) {
            // With a colon it would pass for a name of another store.
            assert!(!name.is_empty() && !name.contains(':') && !name.contains(char::is_control), "{name:?}");
            assert_eq!(name.trim(), name);
            // Or the name that is stored would not find its user.
            assert_eq!(fold(&fold(name)), fold(name), "{name:?}");
        }
    }
}
