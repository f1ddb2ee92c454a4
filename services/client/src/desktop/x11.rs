//! X11: X-Resource says whose a window is, and XTEST types.

use x11rb::connection::Connection;
use x11rb::errors::{ConnectionError, ReplyError};
use x11rb::protocol::res::{ClientIdMask, ClientIdSpec, ConnectionExt as _};
use x11rb::protocol::xproto::{AtomEnum, ConnectionExt as _, GrabMode, GrabStatus, KEY_PRESS_EVENT, KEY_RELEASE_EVENT};
use x11rb::protocol::xtest::ConnectionExt as _;
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;
use x11rb::{CURRENT_TIME, NONE};

use super::keymap::{Keymap, SHIFT, Strokes};
use super::{Desktop, Hindrance, Window};
use crate::{Error, Kind};

const MAX_DEPTH: usize = 64;
const MAX_TITLE_WORDS: u32 = 256;
/// As the focus, this stands for whichever window the pointer is in.
const POINTER_ROOT: u32 = 1;
/// Every modifier but Num Lock, and the two bits of the keyboard layout.
const CHANGES_KEYS: u16 = 0x60ef;

pub(crate) struct X11 {
    connection: RustConnection,
    root: u32,
    /// The atom of `_NET_WM_NAME`.
    title: u32,
    /// Keys that were given a symbol, and lose it when this is dropped.
    borrowed: Vec<u8>,
}

impl X11 {
    pub(crate) fn connect(display: &str) -> Result<Self, Error> {
        let unfit = |why: &str| Error::new(Kind::InvalidInput, format!("cannot type on the display {display}: {why}"));
        let elsewhere =
            || unfit("it is on another computer or in another container, so its windows' programs are unknown");
        let number = display.strip_prefix(':').or(display.strip_prefix("unix:")).ok_or_else(elsewhere)?;
        let (connection, screen) = RustConnection::connect(Some(&format!("unix/:{number}"))).map_err(|error| {
            unfit(&format!("{error}; run rollcall login on this desktop, so that the agent may use it"))
        })?;
        let root = connection.setup().roots.get(screen).ok_or_else(|| unfit("it has no such screen"))?.root;
        let title = connection.intern_atom(false, b"_NET_WM_NAME")?.reply()?.atom;
        let x11 = Self { connection, root, title, borrowed: Vec::new() };
        x11.connection.xtest_get_version(2, 1).map_err(|_| unfit("it lacks the XTEST extension"))?.reply()?;
        let own = x11.process_of(x11.connection.setup().resource_id_base);
        let own = own.map_err(|_| unfit("it lacks version 1.2 of the X-Resource extension"))?;
        if own == Some(std::process::id()) { Ok(x11) } else { Err(elsewhere()) }
    }

    /// The server has this from the kernel, for the connection that made the window.
    fn process_of(&self, window: u32) -> Result<Option<u32>, ReplyError> {
        let asked = [ClientIdSpec { client: window, mask: ClientIdMask::LOCAL_CLIENT_PID }];
        let reply = self.connection.res_query_client_ids(&asked)?.reply()?;
        Ok(reply.ids.first().and_then(|id| id.value.first().copied()))
    }

    /// Keys go to the window under the pointer if that is within the focus, and otherwise to the focus.
    fn receiver(&self) -> Result<u32, ReplyError> {
        let focus = self.connection.get_input_focus()?.reply()?.focus;
        let (mut window, mut is_within) = (self.root, focus == POINTER_ROOT);
        for _ in 0..MAX_DEPTH {
            is_within |= window == focus;
            match self.connection.query_pointer(window)?.reply()?.child {
                NONE => return Ok(if is_within { window } else { focus }),
                child => window = child,
            }
        }
        Ok(NONE)
    }

    /// The receiver, taken together with the windows around it that are the same program's.
    fn find_focused(&self) -> Result<Option<Window>, ReplyError> {
        let mut part = self.receiver()?;
        if part == NONE || part == self.root {
            return Ok(None);
        }
        let mut window = Window { id: part, titles: Vec::new(), process: self.process_of(part)? };
        for _ in 0..MAX_DEPTH {
            for name in [self.title, u32::from(AtomEnum::WM_NAME)] {
                let title =
                    self.connection.get_property(false, part, name, AtomEnum::ANY, 0, MAX_TITLE_WORDS)?.reply()?;
                window.titles.push(String::from_utf8_lossy(&title.value).into_owned());
            }
            window.id = part;
            part = self.connection.query_tree(part)?.reply()?.parent;
            if part == NONE || part == self.root || self.process_of(part)? != window.process {
                break;
            }
        }
        Ok(Some(window))
    }

    fn find_hindrance(&self, window: &Window) -> Result<Option<Hindrance>, ReplyError> {
        if self.find_focused()?.as_ref() != Some(window) {
            return Ok(Some(Hindrance::FocusMoved));
        }
        let modifiers = u16::from(self.connection.query_pointer(self.root)?.reply()?.mask);
        if modifiers & CHANGES_KEYS != 0 || self.connection.query_keymap()?.reply()?.keys != [0; 32] {
            return Ok(Some(Hindrance::Modifiers));
        }
        // A screen locker gets every key without having the focus. Only trying a grab shows that somebody holds one.
        let grab = self.connection.grab_keyboard(true, window.id, CURRENT_TIME, GrabMode::ASYNC, GrabMode::ASYNC)?;
        let is_free = grab.reply()?.status == GrabStatus::SUCCESS;
        self.connection.ungrab_keyboard(CURRENT_TIME)?.check()?;
        Ok((!is_free).then_some(Hindrance::KeyboardTaken))
    }

    fn keymap(&self) -> Result<Keymap, ReplyError> {
        let (first, last) = (self.connection.setup().min_keycode, self.connection.setup().max_keycode);
        let reply =
            self.connection.get_keyboard_mapping(first, last.saturating_sub(first).saturating_add(1))?.reply()?;
        let rows = reply.keysyms.chunks(usize::from(reply.keysyms_per_keycode).max(1));
        Ok(Keymap((first..=last).zip(rows.map(<[u32]>::to_vec)).collect()))
    }

    fn press_together(&self, keys: &[u8]) -> Result<(), ConnectionError> {
        let presses = keys.iter().map(|key| (KEY_PRESS_EVENT, *key));
        for (event, key) in presses.chain(keys.iter().rev().map(|key| (KEY_RELEASE_EVENT, *key))) {
            self.connection.xtest_fake_input(event, key, CURRENT_TIME, NONE, 0, 0, 0)?;
        }
        Ok(())
    }

    fn type_unhindered(&mut self, window: &Window, text: &str) -> Result<Option<Hindrance>, Error> {
        if let Some(hindrance) = self.hindrance(window)? {
            return Ok(Some(hindrance));
        }
        let lacking =
            || Error::failed("the keyboard layout lacks too many of the account's characters; switch to another");
        let (shift, _) = self.keymap()?.find(SHIFT).ok_or_else(lacking)?;
        // The server shows the keymap of the keyboard that was used last, and XTEST's may differ.
        self.press_together(&[shift])?;
        let Strokes { keys, borrowed } = self.keymap()?.strokes(text).ok_or_else(lacking)?;
        for (key, symbol) in borrowed {
            self.borrowed.push(key);
            self.connection.change_keyboard_mapping(1, key, 2, &[symbol, symbol])?.check()?;
        }
        for (key, with_shift) in keys {
            if with_shift { self.press_together(&[shift, key])? } else { self.press_together(&[key])? }
        }
        Ok(None)
    }
}

impl Desktop for X11 {
    fn focused(&mut self) -> Result<Option<Window>, Error> {
        // The server tells every client of some things, such as a new keymap, and those would pile up.
        while self.connection.poll_for_event()?.is_some() {}
        unless_gone(self.find_focused(), None)
    }

    fn hindrance(&mut self, window: &Window) -> Result<Option<Hindrance>, Error> {
        unless_gone(self.find_hindrance(window), Some(Hindrance::FocusMoved))
    }

    fn type_into(&mut self, window: &Window, text: &str) -> Result<Option<Hindrance>, Error> {
        self.connection.grab_server()?;
        let typed = self.type_unhindered(window, text);
        self.connection.ungrab_server()?.check()?;
        typed
    }
}

impl Drop for X11 {
    fn drop(&mut self) {
        for key in &self.borrowed {
            let _ = self.connection.change_keyboard_mapping(1, *key, 2, &[0, 0]);
        }
        if !self.borrowed.is_empty() {
            let _ = self.connection.sync();
        }
    }
}

/// A window can close between two questions about it.
fn unless_gone<T>(outcome: Result<T, ReplyError>, gone: T) -> Result<T, Error> {
    match outcome {
        Err(ReplyError::X11Error(_)) => Ok(gone),
        outcome => Ok(outcome?),
    }
}

impl From<ReplyError> for Error {
    fn from(error: ReplyError) -> Self {
        Self::failed(format!("the display failed: {error}"))
    }
}

impl From<ConnectionError> for Error {
    fn from(error: ConnectionError) -> Self {
        ReplyError::from(error).into()
    }
}
