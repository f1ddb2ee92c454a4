//! Typing an account into a desktop program's login window.

mod keymap;
mod x11;

use std::fmt;
use std::path::PathBuf;

use rollcall_protocol::crypto::SecretText;
use serde::{Deserialize, Serialize};
pub(crate) use x11::X11;

use crate::placeholders::fill;
use crate::{Error, Kind, platform};

/// What the agent needs of a window system. The calls block.
pub(crate) trait Desktop: Send {
    /// The window that keys would go to.
    fn focused(&mut self) -> Result<Option<Window>, Error>;

    /// Why keys would not arrive in `window` as they are meant, if so.
    fn hindrance(&mut self, window: &Window) -> Result<Option<Hindrance>, Error>;

    /// Types all of `text`, in which `\t` and `\n` are Tab and Enter, or nothing. No other program can take the focus meanwhile.
    fn type_into(&mut self, window: &Window, text: &str) -> Result<Option<Hindrance>, Error>;
}

#[derive(Clone, PartialEq)]
pub(crate) struct Window {
    pub id: u32,
    /// Its own and its parts'. Any program can choose any title.
    pub titles: Vec<String>,
    /// As the window system knows it, never as the window says.
    pub process: Option<u32>,
}

/// Asks the agent to type an account, once.
#[derive(Clone, Serialize, Deserialize)]
pub struct Autotype {
    pub app: String,
    pub account: String,
    pub display: String,
    /// A part of the login window's title.
    pub title: String,
    pub owner: Owner,
    /// With `{username}`, `{password}`, `{tab}` and `{enter}`.
    pub keys: String,
    /// A part of the title of the window that says that the password is wrong.
    pub rejection: Option<String>,
}

/// Whose the window must be.
#[derive(Clone, Serialize, Deserialize)]
pub enum Owner {
    /// A process of this user that runs this executable.
    Program(PathBuf),
    /// This process, or one that it has started.
    Family(u32),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Hindrance {
    FocusMoved,
    KeyboardTaken,
    Modifiers,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Progress {
    Watching,
    /// A window has the title, and is this other program's.
    LookAlike(Option<PathBuf>),
    Hindered(Hindrance),
    Typed,
    Rejected,
    Finished,
}

impl Autotype {
    pub(crate) fn text(&self, username: &str, password: &str) -> SecretText {
        let values = [("username", username), ("password", password), ("tab", "\t"), ("enter", "\n")];
        fill(&self.keys, &values.map(|(name, value)| (name, Some(value)))).unwrap_or_default().into()
    }

    pub fn check(&self) -> Result<(), Error> {
        if self.text("", "") == self.text("", "password") || self.keys.contains(char::is_control) {
            return Err(Error::new(Kind::InvalidInput, "--keys must hold {password}; write it like {password}{enter}"));
        }
        Ok(())
    }

    /// Whether `now` shows that what was typed into `login` was wrong. Without a title for that, a new login window does.
    pub(crate) fn shows_rejection(&self, login: &Window, now: &Window) -> bool {
        let title = self.rejection.as_ref().unwrap_or(&self.title);
        now.process == login.process && now.is_titled(title) && (now.id != login.id || !login.is_titled(title))
    }
}

impl Window {
    pub(crate) fn is_titled(&self, part: &str) -> bool {
        self.titles.iter().any(|title| title.contains(part))
    }
}

impl Owner {
    pub(crate) fn owns(&self, window: &Window) -> bool {
        window.process.is_some_and(|process| match self {
            Self::Program(path) => platform::is_own_run_of(process, path),
            Self::Family(ancestor) => platform::descends_from(process, *ancestor),
        })
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Watching => "waiting for the login window to have the focus",
            Self::LookAlike(Some(program)) => {
                return write!(out, "ignoring a window with that title, which belongs to {}", program.display());
            }
            Self::LookAlike(None) => "ignoring a window with that title, whose program is unknown",
            Self::Hindered(Hindrance::FocusMoved) => "waiting for the login window to have the focus again",
            Self::Hindered(Hindrance::KeyboardTaken) => "waiting for a program to let go of the keyboard",
            Self::Hindered(Hindrance::Modifiers) => {
                "waiting until no key is held, Caps Lock is off and the first keyboard layout is in use"
            }
            Self::Typed => "typed the account",
            Self::Rejected => "the program says that the password is wrong",
            Self::Finished => "done",
        })
    }
}
