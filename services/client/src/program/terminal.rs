//! A terminal for the program, and the user's own.

use std::fs::File;
use std::io::{self, IsTerminal, stderr, stdin, stdout};
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, OptionalActions, OutputModes, QueueSelector, Termios};
use tokio::net::unix::pipe::{Receiver, Sender};

const OWN: &str = "/dev/tty";

/// A pseudo-terminal that is set up like the user's.
pub(super) struct Pty {
    /// The program's side.
    inner: File,
    pub path: String,
}

/// The user's terminal. When this is dropped, its modes are put back as they were.
pub struct OwnTerminal {
    pub file: File,
    modes: Termios,
}

impl Pty {
    /// With the ends that read what the program writes, and write what it reads.
    pub(super) fn open() -> io::Result<(Self, Receiver, Sender)> {
        let outer = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&outer)?;
        pty::unlockpt(&outer)?;
        let path = pty::ptsname(&outer, Vec::new())?.to_string_lossy().into_owned();
        let inner = File::from(open(&path, OFlags::NOCTTY)?);
        let mut modes =
            open(OWN, OFlags::empty()).and_then(termios::tcgetattr).or_else(|_| termios::tcgetattr(&inner))?;
        if !stdout().is_terminal() && !stderr().is_terminal() {
            modes.output_modes.remove(OutputModes::OPOST);
        }
        termios::tcsetattr(&inner, OptionalActions::Now, &modes)?;
        rustix::io::ioctl_fionbio(&outer, true)?;
        let pty = Self { inner, path };
        pty.resize();
        Ok((pty, Receiver::from_owned_fd_unchecked(outer.try_clone()?)?, Sender::from_owned_fd_unchecked(outer)?))
    }

    /// Stands in for those standard streams that are the user's terminal. Pipes and files stay as they are.
    pub(super) fn attach(&self, command: &mut Command) -> io::Result<()> {
        let stream = |is_terminal: bool| {
            if is_terminal { self.inner.try_clone().map(Stdio::from) } else { Ok(Stdio::inherit()) }
        };
        command.stdin(stream(stdin().is_terminal())?).stdout(stream(stdout().is_terminal())?);
        command.stderr(stream(stderr().is_terminal())?);
        Ok(())
    }

    pub(super) fn resize(&self) {
        if let Ok(size) = open(OWN, OFlags::empty()).and_then(termios::tcgetwinsize) {
            let _ = termios::tcsetwinsize(&self.inner, size);
        }
    }

    pub(super) fn hides_input(&self) -> bool {
        termios::tcgetattr(&self.inner).is_ok_and(|modes| !modes.local_modes.contains(LocalModes::ECHO))
    }

    pub(super) fn discard_input(&self) {
        let _ = termios::tcflush(&self.inner, QueueSelector::IFlush);
    }
}

impl OwnTerminal {
    pub fn open() -> io::Result<Self> {
        let file = File::from(open(OWN, OFlags::empty())?);
        Ok(Self { modes: termios::tcgetattr(&file)?, file })
    }

    /// Every key as it is pressed, Ctrl-C included. Unlike a read of standard input, a read of this can be given up.
    pub(super) fn keys(&self) -> io::Result<Receiver> {
        let mut raw = self.modes.clone();
        raw.make_raw();
        if !stdout().is_terminal() {
            // The rest of a pipeline writes to the terminal too.
            raw.output_modes = self.modes.output_modes;
        }
        termios::tcsetattr(&self.file, OptionalActions::Drain, &raw)?;
        Receiver::from_owned_fd_unchecked(open(OWN, OFlags::NONBLOCK)?)
    }
}

impl Drop for OwnTerminal {
    fn drop(&mut self) {
        let _ = termios::tcsetattr(&self.file, OptionalActions::Drain, &self.modes);
    }
}

/// Whether Ctrl-C reaches this process's whole group.
pub(super) fn is_in_foreground() -> bool {
    open(OWN, OFlags::empty()).and_then(termios::tcgetpgrp).is_ok_and(|group| group == rustix::process::getpgrp())
}

/// Makes `path` the controlling terminal of this process, in a session of its own.
pub(super) fn adopt(path: &str) -> io::Result<()> {
    rustix::process::setsid()?;
    Ok(rustix::process::ioctl_tiocsctty(open(path, OFlags::NOCTTY)?)?)
}

fn open(path: &str, flags: OFlags) -> rustix::io::Result<OwnedFd> {
    rustix::fs::open(path, OFlags::RDWR | OFlags::CLOEXEC | flags, Mode::empty())
}
