//! Reading a users file, in any of its formats.

mod htpasswd;
mod row;
mod table;
#[cfg(test)]
mod tests;
mod xml;
mod yaml;

use std::collections::HashMap;

pub use htpasswd::add_groups;
use rollcall_protocol::settings::FileUser;
pub use rollcall_text::CodePage;
use rollcall_text::Mistake;
use row::Row;
pub use row::check;

use crate::fold;
use crate::password::PasswordHash;

/// What a Secret can hold.
const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_USERS: usize = 10_000;
const MAX_MISTAKES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// Or JSON.
    Yaml,
    Csv,
    Xml,
    Htpasswd,
}

impl Format {
    pub fn of(file_name: &str) -> Option<Self> {
        match file_name.rsplit(['.', '/']).next()?.to_ascii_lowercase().as_str() {
            "yaml" | "yml" | "json" => Some(Self::Yaml),
            "csv" | "tsv" => Some(Self::Csv),
            "xml" => Some(Self::Xml),
            // Ingress controllers keep such a file under the key `auth`.
            "htpasswd" | "auth" => Some(Self::Htpasswd),
            _ => None,
        }
    }
}

/// The extension of `file_name` gives the format.
pub fn parse(file_name: &str, bytes: &[u8]) -> Result<Vec<FileUser>, Vec<Mistake>> {
    parse_encoded(file_name, bytes, None)
}

/// `code_page` is used only if the file is not Unicode.
pub fn parse_encoded(
    file_name: &str,
    bytes: &[u8],
    code_page: Option<CodePage>,
) -> Result<Vec<FileUser>, Vec<Mistake>> {
    let mut users = Users::default();
    read(file_name, bytes, code_page, &mut users).map_err(|mistake| vec![mistake])?;
    if users.mistakes.is_empty() { Ok(users.read) } else { Err(users.mistakes) }
}

/// How many users have a hash that is quick to crack.
pub fn weak_hashes(users: &[FileUser]) -> usize {
    let hashes = users.iter().filter_map(|user| user.password_hash.as_ref());
    hashes.filter(|hash| matches!(PasswordHash::parse(hash.expose()), Ok(PasswordHash::Weak(_)))).count()
}

fn read(file_name: &str, bytes: &[u8], code_page: Option<CodePage>, users: &mut Users) -> Result<(), Mistake> {
    let advice = "the extension gives the format; end the key in .yaml, .json, .csv, .xml or .htpasswd";
    let format = Format::of(file_name).ok_or_else(|| Mistake::new(advice))?;
    let declared = xml::declared_encoding(bytes).and_then(|label| label.parse().ok());
    let text = decode(bytes, code_page.or(declared))?;
    match format {
        Format::Yaml => yaml::read(&text, users),
        Format::Csv => table::read(&text, users),
        Format::Xml => xml::read(&text, users),
        Format::Htpasswd => htpasswd::read(&text, users),
    }
}

fn decode(bytes: &[u8], code_page: Option<CodePage>) -> Result<String, Mistake> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Mistake::new("the file is over the limit of 1 MiB; split the users between stores"));
    }
    rollcall_text::decode_export(bytes, code_page, "the store's file.encoding")
}

/// Collects the users and the mistakes of one file.
#[derive(Default)]
struct Users {
    read: Vec<FileUser>,
    mistakes: Vec<Mistake>,
    rows: usize,
    /// The line of each username and id.
    taken: HashMap<(&'static str, String), u32>,
}

impl Users {
    /// An error is the whole file's.
    fn add(&mut self, line: u32, row: Result<Row, Mistake>) -> Result<(), Mistake> {
        self.add_placed(line, row, |mistake| Mistake { line, ..mistake })
    }

    fn add_placed(
        &mut self,
        line: u32,
        row: Result<Row, Mistake>,
        place: impl Fn(Mistake) -> Mistake,
    ) -> Result<(), Mistake> {
        self.rows += 1;
        if self.rows > MAX_USERS {
            return Err(Mistake::new(format!("there are more than {MAX_USERS} users; split them between stores")));
        }
        match row.and_then(Row::user).and_then(|user| self.claim_names(user, line)) {
            Ok(user) => self.read.push(user),
            Err(mistake) if self.mistakes.len() < MAX_MISTAKES => self.mistakes.push(place(mistake)),
            Err(_) => {}
        }
        Ok(())
    }

    fn claim_names(&mut self, user: FileUser, line: u32) -> Result<FileUser, Mistake> {
        for (field, name) in [("username", fold(&user.username)), ("id", user.id.clone())] {
            if let Some(line) = self.taken.insert((field, name), line) {
                let message = format!("the user on line {line} of the users file has it too; change one");
                return Err(Mistake::new(message).under(field));
            }
        }
        Ok(user)
    }

    /// An empty file is more likely a failed export than a wish to sign everyone out.
    fn require_some(&self) -> Result<(), Mistake> {
        let advice = "the file has no users; if that is meant, use a users.yaml with `users: []`";
        if self.rows == 0 { Err(Mistake::new(advice)) } else { Ok(()) }
    }
}
