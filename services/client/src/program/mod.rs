//! Running a program with a tunnel's address and an account.

mod handover;
mod running;
mod signals;
mod terminal;
mod transcript;

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal, stderr, stdin, stdout};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

pub use handover::{FileFormat, Handover, Way};
use rollcall_protocol::crypto::SecretText;
pub use running::{Ending, Running};
pub use signals::Signals;
pub use terminal::OwnTerminal;
use terminal::Pty;
use transcript::Transcript;

use crate::{Error, platform};

/// The command of this executable that must call [`run_on_terminal`], with a path, `--` and the program.
pub const ON_TERMINAL: &str = "on-terminal";

/// The program could not be started.
#[derive(Debug, thiserror::Error)]
#[error("cannot run {program}: {cause}")]
pub struct NotRun {
    program: String,
    cause: io::Error,
}

impl NotRun {
    fn new(program: &OsStr, cause: io::Error) -> Self {
        Self { program: program.display().to_string(), cause }
    }

    /// As a shell has it.
    pub fn code(&self) -> u8 {
        if self.cause.kind() == io::ErrorKind::NotFound { 127 } else { 126 }
    }
}

pub fn start(
    handover: &Handover,
    username: Option<&str>,
    password: Option<&SecretText>,
) -> Result<Result<Running, NotRun>, Error> {
    let text = username.zip(password).and_then(|(username, password)| handover.file_text(username, password.expose()));
    let file = text.map(|text| platform::file_to_inherit(text.expose().as_bytes())).transpose()?;
    let path = file.as_ref().map(|(_, path)| path.as_str());
    let prompt = password.and(handover.prompt()).map(str::to_owned);
    let rejection = username.and_then(|username| handover.rejection_of(username));
    let is_watched = prompt.is_some() || rejection.is_some();
    // Errors that took a pipe of their own would reach the screen after the program's next prompt.
    let is_interactive = stdin().is_terminal() && stdout().is_terminal() && stderr().is_terminal();
    let pty = (prompt.is_some() || (is_watched && is_interactive)).then(Pty::open).transpose()?;

    let mut words = handover.arguments(username, path)?;
    if let Some((pty, ..)) = &pty {
        // Only `unsafe` code could do this between fork and exec.
        let helper = [platform::OWN_EXECUTABLE, ON_TERMINAL, pty.path.as_str(), "--"].map(OsString::from);
        words = helper.into_iter().chain(words).collect();
    }
    let mut command = command_of(&words);
    for (name, value) in handover.environment(username, path) {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    if let (Some(Way::Environment(name)), Some(password)) = (&handover.way, password) {
        command.env(name, password.expose());
    }
    if let Some((pty, ..)) = &pty {
        pty.attach(&mut command)?;
    }
    if is_watched && !(pty.is_some() && stderr().is_terminal()) {
        command.stderr(Stdio::piped());
    }
    let answer = password.filter(|_| prompt.is_some()).cloned();
    let program = command.get_program().to_owned();
    Ok(match tokio::process::Command::from(command).spawn() {
        Ok(child) => Ok(Running { child, pty, transcript: Transcript::new(prompt, rejection), answer }),
        Err(cause) => Err(NotRun::new(&program, cause)),
    })
}

/// Becomes the program, with the terminal at `path` as its own. Returns only if that fails.
pub fn run_on_terminal(path: &str, words: &[OsString]) -> NotRun {
    let mut command = command_of(words);
    let cause = terminal::adopt(path).err().unwrap_or_else(|| command.exec());
    NotRun::new(command.get_program(), cause)
}

fn command_of(words: &[OsString]) -> Command {
    let mut command = Command::new(words.first().cloned().unwrap_or_default());
    command.args(words.iter().skip(1));
    command
}
