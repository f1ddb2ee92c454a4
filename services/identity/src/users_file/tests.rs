use proptest::prelude::*;

use super::*;
use crate::file_store::FileStore;
use crate::{Hasher, conformance};

fn refusal(file_name: &str, text: &str) -> String {
    parse(file_name, text.as_bytes()).unwrap_err().iter().map(|mistake| format!("{mistake}\n")).collect()
}

#[test]
fn yaml_and_json_give_the_same_users() {
    let yaml = "users:\n- {username: Ada, groups: [2024], attributes: {room: 1.10, desks: [007, b]}, disabled: true}";
    let json = r#"{"users": [{"username": "Ada", "groups": ["2024"], "email": null,
                       "attributes": {"room": "1.10", "desks": ["007", "b"]}, "disabled": true}]}"#;
    let users = parse("users.yaml", yaml.as_bytes()).unwrap();
    assert_eq!(users, parse("USERS.JSON", json.as_bytes()).unwrap());
    assert_eq!((users[0].id.as_str(), users[0].disabled), ("ada", true));
    assert_eq!(users[0].attributes["room"], ["1.10"]);
}

#[test]
fn both_spellings_of_an_accent_are_one_name() {
    let user = |name: &str| parse("users.yaml", format!("users: [{{username: {name}, groups: [{name}]}}]").as_bytes());
    assert_eq!(user("Rene\u{301}").unwrap(), user("Ren\u{e9}").unwrap());
}

#[test]
fn each_bad_user_is_reported_without_their_secrets() {
    let found = refusal(
        "users.yaml",
        "users:
             - {username: ada}
             - {username: ADA}
             - {username: bob, id: ada}
             - {username: cy, password: hunter2}
             - {username: di, passwordHash: hunter2}
             - {username: ed, groups: ['guests:dev']}
             - {username: flo, disabled:true}
             - {username: gus, passwordHash: $argon2id$v=19$m=64,t=1,p=1$hunter2$hunter2}",
    );
    for expected in [
        "line 3: users[1].username: the user on line 2",
        "line 4: users[2].id: the user on line 2",
        "line 5: users[3].password: unknown field; did you mean passwordHash?",
        "line 6: users[4].passwordHash: this is not an argon2id",
        "line 7: users[5].groups[0]: a colon is reserved",
        "line 8: users[6].…: unknown field",
        "line 9: users[7].…: unknown field",
    ] {
        assert!(found.contains(expected), "{expected} is not in {found}");
    }
    assert!(!found.contains("hunter2"), "{found}");
}

#[test]
fn whole_files_are_refused_with_the_reason() {
    assert!(refusal("users.xlsx", "users: []").contains("end the key in .yaml"));
    assert!(refusal("users.yaml", "# nobody").contains("the file is empty"));
    assert!(refusal("users.yaml", "users: []\n---\nusers: []").contains("line 3: a second document"));
    assert!(refusal("users.yaml", &" ".repeat(MAX_FILE_BYTES + 1)).contains("1 MiB"));
    assert!(refusal("users.yaml", &format!("users:\n{}", "- a\n".repeat(MAX_USERS + 1))).contains("10000 users"));
}

/// The conformance suite's users, with `HASH` for their password's hash.
const SAMPLES: [(&str, &str); 3] = [
    (
        "users.yaml",
        r#"users:
        - {id: 1, username: Ada, passwordHash: HASH, name: "Ada Løvelace, <Countess>", email: ada@example.com,
           groups: [Dev Ops, staff], attributes: {department: R&D}}
        - {id: 2, username: "o'neil (ext), jr*", passwordHash: HASH, groups: [staff]}
        - {id: 3, username: Zoë, passwordHash: HASH}
        - {id: 4, username: gone, passwordHash: HASH, groups: [staff], disabled: true}"#,
    ),
    (
        "users.csv",
        "sep=;\nStaff, by username;;\n\n ID ;User Name;password_hash;NAME;E-mail;Groups;Disabled;Attributes.department;\n\
         1;Ada;HASH;Ada Løvelace, <Countess>;ada@example.com;\"Dev Ops; staff\";FALSCH;R&D;\n;;;;;;;;\n\
         2;o'neil (ext), jr*;HASH;;;staff\n3;Zoë;HASH\n\n4;gone;HASH;;;staff;WAHR",
    ),
    (
        "users.xml",
        r#"<?xml version="1.0" encoding="ISO-8859-1"?>
        <users>
          <user id="1" username="Ada" passwordHash="HASH" email="ada@example.com">
            <name><![CDATA[Ada Løvelace, <Countess>]]></name>
            <groups><group>Dev Ops</group><group>staff</group></groups>
            <attribute name="department">R&amp;D</attribute>
          </user>
          <user id="2" username="o'neil (ext), jr*" passwordHash="HASH" groups="staff"/>
          <user><id>3</id><username>Z<!-- -->oë</username><passwordHash>HASH</passwordHash><groups/></user>
          <user id="4" username="gone" passwordHash="HASH" disabled="true"><group>staff</group></user>
        </users>"#,
    ),
];

#[tokio::test]
async fn each_format_conforms_in_unicode_and_in_a_code_page() {
    let hash = bcrypt::hash(conformance::PASSWORD, 4).unwrap();
    for (file_name, sample) in SAMPLES {
        let text = sample.replace("HASH", &hash);
        let users = parse(file_name, text.as_bytes()).unwrap();
        conformance::run(&FileStore::new(&users, Hasher::default()), conformance::Passwords::Checked).await;

        let (legacy, ..) = encoding_rs::WINDOWS_1252.encode(&text);
        for bytes in [&legacy, text.as_bytes()] {
            assert_eq!(parse_encoded(file_name, bytes, "cp1252".parse().ok()).unwrap(), users);
        }
        match parse(file_name, &legacy) {
            Ok(declared) => assert_eq!((file_name, declared), ("users.xml", users)),
            Err(mistakes) => assert!(mistakes[0].message.contains("file.encoding"), "{mistakes:?}"),
        }
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (file_name, text, expected) in [
        ("a.csv", "user,groups\nada,staff", "no row names the columns"),
        ("a.csv", "username,groups\n", "the file has no users"),
        (
            "a.csv",
            "title\n\nusername,disabeld\nada,true",
            "line 3: column 2 has an unknown heading; did you mean disabled?",
        ),
        ("a.csv", "username,password\nada,hunter2", "did you mean passwordHash?"),
        ("a.csv", "username,name,Name\nada", "column 3 has the heading of an earlier one"),
        ("a.csv", "username,groups\n\nada,staff,ops", "line 3: column 3 has no heading"),
        ("a.csv", "username,groups\nada,\"staff\nbob,admins\n", "line 2: a quote is never closed"),
        ("a.csv", "username,groups\nada,\"a\nb\"\nADA", "line 4: username: the user on line 2"),
        ("a.csv", "username;id\nada;1,23457E+11", "a rounded number"),
        ("a.csv", "username,disabled\nada,maybe", "line 2: disabled: this is neither"),
        ("a.csv", "username,passwordHash\nada,{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=", "this is not an argon2id"),
        ("a.csv", "PK\u{3}\u{4}", "save the sheet as CSV"),
        ("a.xml", "<!DOCTYPE users [<!ENTITY a 'b'>]><users/>", "DOCTYPE"),
        ("a.xml", "<people/>", "not <users>"),
        (
            "a.xml",
            "\n<users>\n<user username='a'/>\n<user username='b' password='hunter2'/></users>",
            "line 4: password: unknown",
        ),
        ("a.xml", "<users><user username='a'><disabled/></user></users>", "write true or false"),
        ("a.xml", "<users><user username='a'><username>b</username></user></users>", "given twice"),
        ("a.xml", "<users><user username='a'><group name='staff'/></user></users>", "between the tags"),
        ("htpasswd", "# nobody\n", "the file has no users"),
        ("htpasswd", "\nhunter2", "line 2: there is no colon"),
        ("htpasswd", "ada:hunter2", "htpasswd -B"),
    ] {
        let found = refusal(file_name, text);
        assert!(found.contains(expected) && !found.contains("hunter2"), "{expected} is not in {found}");
    }
}

proptest! {
    #[test]
    fn a_damaged_file_is_read_or_refused_and_never_panics(which in 0..3usize, at in 0..600usize, junk in "[\"<>;,:é\n]{0,3}") {
        let (file_name, sample) = SAMPLES[which];
        let (start, end) = sample.split_at(sample.floor_char_boundary(at));
        let text = format!("{start}{junk}{end}").replace("HASH", "");
        for file_name in [file_name, "htpasswd"] {
            match parse(file_name, text.as_bytes()) {
                Ok(users) => prop_assert!(users.iter().all(|user| crate::limits::check_name(&user.username).is_ok())),
                Err(mistakes) => prop_assert!((1..=MAX_MISTAKES).contains(&mistakes.len())),
            }
        }
    }

    #[test]
    fn any_cell_that_a_spreadsheet_quotes_comes_back(name in "[a-z][a-zé ,;|\"']{0,12}[a-z]", separator in "[,;\t|]") {
        let text = format!("name{separator}username\r\n\"{}\"{separator}ada\r\n", name.replace('"', "\"\""));
        prop_assert_eq!(&parse("users.csv", text.as_bytes()).unwrap()[0].name, &name);
    }
}
