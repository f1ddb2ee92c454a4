//! Reading a users file.

use std::collections::{BTreeMap, HashMap};

use rollcall_protocol::settings::FileUser;
use rollcall_text::{Mistake, Node, Scalars, tidy};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::fold;
use crate::password::PasswordHash;

/// What a Secret can hold.
const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_USERS: usize = 10_000;
const MAX_NAME_BYTES: usize = 256;
const MAX_GROUPS: usize = 1000;
const MAX_ATTRIBUTE_BYTES: usize = 16 * 1024;
const MAX_MISTAKES: usize = 20;

#[derive(Deserialize)]
struct File {
    users: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    username: String,
    id: Option<String>,
    password_hash: Option<String>,
    #[serde(default)]
    name: String,
    #[serde(default)]
    email: String,
    #[serde(default)]
    groups: Vec<String>,
    #[serde(default)]
    attributes: BTreeMap<String, Values>,
    #[serde(default)]
    disabled: bool,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text or a list of texts; attributes cannot be nested")]
enum Values {
    One(String),
    Many(Vec<String>),
}

/// The extension of `file_name` gives the format.
pub fn parse(file_name: &str, bytes: &[u8]) -> Result<Vec<FileUser>, Vec<Mistake>> {
    let document = document(file_name, bytes).map_err(|mistake| vec![mistake])?;
    let rows = document.get("users").and_then(Node::items).unwrap_or_default();
    let (mut users, mut mistakes, mut taken) = (Vec::new(), Vec::new(), HashMap::new());
    for (index, node) in rows.iter().enumerate() {
        match read_user(node).and_then(|user| claim_names(&mut taken, &user, node).map(|()| user)) {
            Ok(user) => users.push(user),
            Err(mistake) if mistakes.len() < MAX_MISTAKES => mistakes.push(mistake.under(&format!("users[{index}]"))),
            Err(_) => break,
        }
    }
    if mistakes.is_empty() { Ok(users) } else { Err(mistakes) }
}

fn document(file_name: &str, bytes: &[u8]) -> Result<Node, Mistake> {
    let extension = file_name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    if !matches!(extension.as_deref(), Some("yaml" | "yml" | "json")) {
        return Err(Mistake::new("the extension gives the format; end the key in .yaml, .yml or .json"));
    }
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Mistake::new("the file is over the limit of 1 MiB; split the users between stores"));
    }
    let mut documents = rollcall_text::documents(&rollcall_text::decode(bytes)?)?.into_iter();
    // An empty file is more likely a failed export than a wish to sign everyone out.
    let document =
        documents.next().ok_or_else(|| Mistake::new("the file is empty; for no users, write `users: []`"))?;
    if let Some(second) = documents.next() {
        return Err(Mistake::on_line(second.line(), "a second document starts here; keep all users in one list"));
    }
    if document.read::<File>(Scalars::AsText)?.users.len() > MAX_USERS {
        return Err(Mistake::new(format!("there are more than {MAX_USERS} users; split them between stores")));
    }
    Ok(document)
}

fn read_user(node: &Node) -> Result<FileUser, Mistake> {
    let row: Row = node.read(Scalars::AsText)?;
    let values = |(name, values)| match values {
        Values::One(value) => (name, vec![value]),
        Values::Many(values) => (name, values),
    };
    let user = FileUser {
        id: row.id.map_or_else(|| fold(&row.username), |id| id.trim().to_owned()),
        username: tidy(&row.username),
        password_hash: row.password_hash.map(|hash| hash.trim().to_owned().into()),
        name: row.name.trim().to_owned(),
        email: row.email.trim().to_owned(),
        groups: row.groups.iter().map(|group| tidy(group)).collect(),
        attributes: row.attributes.into_iter().map(values).collect(),
        disabled: row.disabled,
    };
    check(&user).map_err(|(field, message)| at(node, &field, message))?;
    Ok(user)
}

/// An error is the field, and what is wrong with it.
pub fn check(user: &FileUser) -> Result<(), (String, String)> {
    let field = |name: &str, outcome: Result<(), String>| outcome.map_err(|message| (name.to_owned(), message));
    field("username", check_name(&user.username))?;
    field("id", check_present(&user.id))?;
    field("name", check_line(&user.name))?;
    field("email", check_line(&user.email))?;
    if let Some(hash) = &user.password_hash {
        field("passwordHash", PasswordHash::parse(hash.expose()).map(drop).map_err(|bad| bad.to_string()))?;
    }
    if user.groups.len() > MAX_GROUPS {
        return field("groups", Err(format!("a user can be in {MAX_GROUPS} groups at most; remove some")));
    }
    for (index, group) in user.groups.iter().enumerate() {
        field(&format!("groups[{index}]"), check_name(group))?;
    }
    let texts = user.attributes.iter().flat_map(|(name, values)| values.iter().chain([name]));
    if texts.map(|text| text.len() + 1).sum::<usize>() > MAX_ATTRIBUTE_BYTES {
        return field("attributes", Err("a user's attributes can take 16 KiB at most; remove some".into()));
    }
    Ok(())
}

/// With a colon, a user or group of the primary store could pass for one of another store.
fn check_name(name: &str) -> Result<(), String> {
    if name.contains(':') {
        return Err("a colon is reserved for store:name; choose a name without one".into());
    }
    check_present(name)
}

fn check_present(text: &str) -> Result<(), String> {
    if text.is_empty() { Err("this is empty; fill it in".into()) } else { check_line(text) }
}

fn check_line(text: &str) -> Result<(), String> {
    if text.len() > MAX_NAME_BYTES {
        return Err(format!("this is longer than {MAX_NAME_BYTES} bytes; shorten it"));
    }
    if text.chars().any(|character| character.is_control() || matches!(character, '\u{200b}' | '\u{feff}')) {
        return Err("this holds a line break or an invisible character; type it again".into());
    }
    Ok(())
}

fn claim_names(taken: &mut HashMap<(&str, String), u32>, user: &FileUser, node: &Node) -> Result<(), Mistake> {
    for (field, name) in [("username", fold(&user.username)), ("id", user.id.clone())] {
        if let Some(line) = taken.insert((field, name), node.line()) {
            return Err(at(node, field, format!("the user on line {line} of the users file has it too; change one")));
        }
    }
    Ok(())
}

fn at(node: &Node, field: &str, message: String) -> Mistake {
    Mistake::on_line(node.line_of(field), message).under(field)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(file_name: &str, text: &str) -> String {
        parse(file_name, text.as_bytes()).unwrap_err().iter().map(|mistake| format!("{mistake}\n")).collect()
    }

    #[test]
    fn yaml_and_json_give_the_same_users() {
        let yaml =
            "users:\n- {username: Ada, groups: [2024], attributes: {room: 1.10, desks: [007, b]}, disabled: true}";
        let json = r#"{"users": [{"username": "Ada", "groups": ["2024"], "email": null,
                       "attributes": {"room": "1.10", "desks": ["007", "b"]}, "disabled": true}]}"#;
        let users = parse("users.yaml", yaml.as_bytes()).unwrap();
        assert_eq!(users, parse("USERS.JSON", json.as_bytes()).unwrap());
        assert_eq!((users[0].id.as_str(), users[0].disabled), ("ada", true));
        assert_eq!(users[0].attributes["room"], ["1.10"]);
    }

    #[test]
    fn both_spellings_of_an_accent_are_one_name() {
        let user =
            |name: &str| parse("users.yaml", format!("users: [{{username: {name}, groups: [{name}]}}]").as_bytes());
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
        assert!(refusal("users.csv", "users: []").contains("end the key in .yaml"));
        assert!(refusal("users.yaml", "# nobody").contains("the file is empty"));
        assert!(refusal("users.yaml", "users: []\n---\nusers: []").contains("line 3: a second document"));
        assert!(refusal("users.yaml", &" ".repeat(MAX_FILE_BYTES + 1)).contains("1 MiB"));
        assert!(refusal("users.yaml", &format!("users:\n{}", "- a\n".repeat(MAX_USERS + 1))).contains("10000 users"));
    }
}
