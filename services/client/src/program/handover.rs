//! What a program is told of the tunnel and the account. The user alone decides this: a realm that could name variables
//! or arguments could run code on its users' computers.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::Path;

use rollcall_protocol::crypto::SecretText;

use crate::placeholders::fill;
use crate::{Error, Kind};

const LIBPQ_PROGRAMS: &str = "clusterdb createdb createuser dropdb dropuser pg_basebackup pg_dump pg_dumpall \
    pg_isready pg_restore pgbench psql reindexdb vacuumdb";
const LIBPQ_REJECTION: &str = "password authentication failed for user \"{username}\"";

/// How a program gets the password.
#[derive(Clone, PartialEq)]
pub enum Way {
    /// In the variable of this name.
    Environment(String),
    File(FileFormat),
    /// As the answer to a prompt that holds this text.
    Prompt(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum FileFormat {
    Plain,
    Pgpass,
    Mysql,
}

pub struct Handover {
    /// The program, then its arguments.
    pub command: Vec<OsString>,
    pub way: Option<Way>,
    /// Words by which the program says that the password is wrong.
    pub rejection: Option<String>,
    pub tunnel: SocketAddr,
}

impl Handover {
    /// Fills in what is known of the program, and says whether there is a way now.
    pub fn complete(&mut self) -> bool {
        if self.is_libpq() {
            self.way.get_or_insert(Way::File(FileFormat::Pgpass));
            self.rejection.get_or_insert_with(|| LIBPQ_REJECTION.to_owned());
        }
        self.way.is_some()
    }

    pub fn notices_rejection(&self) -> bool {
        self.rejection.is_some() || self.prompt().is_some()
    }

    /// Finds mistakes before a password is asked for or released.
    pub fn check(&self, has_account: bool) -> Result<(), Error> {
        let has_file = has_account && matches!(self.way, Some(Way::File(_)));
        self.arguments(has_account.then_some("name"), has_file.then_some("file")).map(drop)
    }

    pub(super) fn arguments(&self, username: Option<&str>, file: Option<&str>) -> Result<Vec<OsString>, Error> {
        let (host, port) = (self.tunnel.ip().to_string(), self.tunnel.port().to_string());
        let (host, port) = (Some(host.as_str()), Some(port.as_str()));
        let values = [("host", host), ("port", port), ("username", username), ("file", file), ("password", None)];
        let fill_in = |argument: &OsString| {
            let Some(template) = argument.to_str() else { return Ok(argument.clone()) };
            let why = match fill(template, &values) {
                Ok(filled) if filled.starts_with('-') == template.starts_with('-') => return Ok(filled.into()),
                Ok(_) => {
                    "the account's name begins with -, and would be read as an option; write it like --user={username}"
                }
                Err("password") => {
                    "every OS user can read arguments, so {password} is refused; use --env, --file or --prompt"
                }
                Err("file") => "{file} needs --file, and an app with a stored login",
                Err(_) => "{username} needs an app with a stored login; write the name itself",
            };
            Err(Error::new(Kind::InvalidInput, why))
        };
        self.command.iter().map(fill_in).collect()
    }

    /// All but the password, in order. A variable with no value is removed.
    pub(super) fn environment(
        &self,
        username: Option<&str>,
        file: Option<&str>,
    ) -> Vec<(&'static str, Option<String>)> {
        let (host, port) = (Some(self.tunnel.ip().to_string()), Some(self.tunnel.port().to_string()));
        let (username, file) = (username.map(str::to_owned), file.map(str::to_owned));
        let mut variables = vec![
            ("ROLLCALL_APP_HOST", host.clone()),
            ("ROLLCALL_APP_PORT", port.clone()),
            ("ROLLCALL_APP_USERNAME", username.clone()),
            ("ROLLCALL_APP_PASSWORD_FILE", file.clone()),
        ];
        if self.is_libpq() {
            // What is removed would take precedence over the tunnel, or over the stored password.
            variables.extend([("PGHOST", host), ("PGPORT", port), ("PGHOSTADDR", None), ("PGSERVICE", None)]);
            if username.is_some() {
                variables.extend([
                    ("PGUSER", username),
                    ("PGPASSWORD", None),
                    ("PGPASSFILE", file.filter(|_| self.is_pgpass())),
                ]);
            }
        }
        variables
    }

    pub(super) fn file_text(&self, username: &str, password: &str) -> Option<SecretText> {
        let Some(Way::File(format)) = &self.way else { return None };
        let (host, port) = (self.tunnel.ip().to_string(), self.tunnel.port());
        let escape = |text: &str, special: char| text.replace('\\', "\\\\").replace(special, &format!("\\{special}"));
        Some(SecretText::from(match format {
            FileFormat::Plain => password.to_owned(),
            FileFormat::Pgpass => {
                let [host, username, password] = [host.as_str(), username, password].map(|text| escape(text, ':'));
                format!("{host}:{port}:*:{username}:{password}\n")
            }
            FileFormat::Mysql => {
                let [username, password] = [username, password].map(|text| escape(text, '"'));
                format!("[client]\nhost={host}\nport={port}\nuser=\"{username}\"\npassword=\"{password}\"\n")
            }
        }))
    }

    pub(super) fn prompt(&self) -> Option<&str> {
        if let Some(Way::Prompt(text)) = &self.way { Some(text) } else { None }
    }

    pub(super) fn rejection_of(&self, username: &str) -> Option<String> {
        fill(self.rejection.as_deref()?, &[("username", Some(username))]).ok()
    }

    fn is_libpq(&self) -> bool {
        let name = self.command.first().and_then(|program| Path::new(program).file_name());
        self.is_pgpass() || name.is_some_and(|name| LIBPQ_PROGRAMS.split_whitespace().any(|known| name == known))
    }

    fn is_pgpass(&self) -> bool {
        self.way == Some(Way::File(FileFormat::Pgpass))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn handover(command: &str, way: Option<Way>) -> Handover {
        let command = command.split(' ').map(OsString::from).collect();
        Handover { command, way, rejection: None, tunnel: ([127, 0, 0, 1], 7).into() }
    }

    #[test]
    fn an_accounts_name_cannot_become_an_option() {
        let ssh = handover("ssh {username}@{host}", None);
        assert_eq!(ssh.arguments(Some("ada"), None).unwrap(), ["ssh", "ada@127.0.0.1"]);
        assert!(ssh.arguments(Some("-v"), None).is_err());
        assert!(handover("tool --user={username}", None).arguments(Some("-v"), None).is_ok());
    }

    #[test]
    fn each_format_escapes_what_it_must() {
        let text = |format| handover("tool", Some(Way::File(format))).file_text("a:b", "\\:\"#").unwrap();
        assert_eq!(text(FileFormat::Plain).expose(), "\\:\"#");
        assert_eq!(text(FileFormat::Pgpass).expose(), "127.0.0.1:7:*:a\\:b:\\\\\\:\"#\n");
        assert!(text(FileFormat::Mysql).expose().ends_with("user=\"a:b\"\npassword=\"\\\\:\\\"#\"\n"));
    }
}
