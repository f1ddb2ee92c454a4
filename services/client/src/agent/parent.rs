//! The agent's line to the command that started it.

use std::io::{self, BufRead, Write};
use std::sync::mpsc;

use rollcall_protocol::crypto::SecretText;
use tokio::sync::oneshot;

use crate::messages::Starting;
use crate::{Error, Login, Prompt};

pub(super) struct Parent(mpsc::Receiver<SecretText>);

impl Parent {
    /// Also gives what the command asks for, and a future that resolves when the command is gone.
    pub(super) fn meet() -> Result<(Self, Login, oneshot::Receiver<()>), Error> {
        let ((lines, received), (alive, gone)) = (mpsc::sync_channel(1), oneshot::channel());
        std::thread::spawn(move || {
            let _alive = alive;
            io::stdin().lock().lines().map_while(Result::ok).try_for_each(|line| lines.send(SecretText::from(line)))
        });
        let parent = Self(received);
        let login = parent.hear().ok_or_else(|| Error::failed("this command is run by rollcall login; use that"))?;
        Ok((parent, login, gone))
    }

    pub(super) fn tell(&self, message: &Starting) -> Result<(), Error> {
        Ok(writeln!(io::stdout(), "\n{}", serde_json::to_string(message).map_err(Error::failed)?)?)
    }

    pub(super) fn show(&self, prompt: Prompt) {
        let _ = self.tell(&Starting::Prompt(prompt));
    }

    pub(super) fn ask_pin(&self, prompt: &str) -> io::Result<SecretText> {
        self.show(Prompt::Pin(prompt.to_owned()));
        self.hear().ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
    }

    fn hear<T: serde::de::DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_str(self.0.recv().ok()?.expose()).ok()
    }
}
