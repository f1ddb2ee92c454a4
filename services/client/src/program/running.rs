//! Standing between the user and a program until it ends.

use std::io::{self, IsTerminal, Write, stderr, stdin, stdout};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rollcall_protocol::crypto::SecretText;
use rustix::process::{Pid, Signal, kill_process};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe::{Receiver, Sender};
use tokio::process::Child;
use tokio::task::block_in_place;
use tokio::time::{sleep, timeout};

use super::Signals;
use super::terminal::{OwnTerminal, Pty, is_in_foreground};
use super::transcript::Transcript;

/// Nothing tells when a program turns the echo off.
const ECHO_POLL: Duration = Duration::from_millis(20);
const CHUNK_BYTES: usize = 16 << 10;
/// What a program leaves running may hold its output open, and go on writing.
const LAST_WORDS_WAIT: Duration = Duration::from_millis(200);
const LAST_WORDS_CHUNKS: usize = 64;

pub struct Running {
    pub(super) child: Child,
    pub(super) pty: Option<(Pty, Receiver, Sender)>,
    pub(super) transcript: Transcript,
    /// To its prompt.
    pub(super) answer: Option<SecretText>,
}

pub struct Ending {
    /// 128 and the signal's number, if one ended it.
    pub code: u8,
    pub was_rejected: bool,
}

impl Running {
    pub fn id(&self) -> u32 {
        self.child.id().unwrap_or_default()
    }

    pub async fn wait(self, signals: &mut Signals) -> io::Result<Ending> {
        let Self { mut child, pty, mut transcript, mut answer } = self;
        let (pty, mut screen, mut input) =
            pty.map_or((None, None, None), |(pty, from, to)| (Some(pty), Some(from), Some(to)));
        let terminal = (pty.is_some() && stdin().is_terminal()).then(OwnTerminal::open).and_then(Result::ok);
        let mut keys = terminal.as_ref().map(OwnTerminal::keys).transpose()?;
        let (mut errors, mut unsent, mut asked_again) = (child.stderr.take(), Vec::new(), false);
        let screen_is_stdout = stdout().is_terminal();
        let status = loop {
            let is_asking = !asked_again && (transcript.asks() || transcript.asks_again());
            tokio::select! {
                status = child.wait() => break status?,
                signal = signals.next() => match (signal, &pty) {
                    (Signal::WINCH, Some(pty)) => pty.resize(),
                    // The terminal has sent it to the program too.
                    (Signal::INT | Signal::QUIT | Signal::WINCH, None) if is_in_foreground() => {}
                    _ => send(&child, signal),
                },
                Some(output) = next_chunk(&mut screen) => show(&output, screen_is_stdout, &mut transcript),
                Some(output) = next_chunk(&mut errors) => show(&output, false, &mut transcript),
                Some(typed) = next_chunk(&mut keys), if unsent.is_empty() => {
                    transcript.note_typing();
                    unsent = typed;
                }
                Some(sent) = write_some(&mut input, &unsent), if !unsent.is_empty() => drop(unsent.drain(..sent)),
                () = sleep(ECHO_POLL), if is_asking => {
                    // With the echo on, the text is not a password's prompt, or not yet.
                    let Some(pty) = pty.as_ref().filter(|pty| pty.hides_input()) else { continue };
                    if let Some(password) = answer.take() {
                        pty.discard_input();
                        unsent = [password.expose().as_bytes(), b"\n"].concat();
                        transcript.note_answer();
                    } else {
                        asked_again = true;
                        show(b"\r\n", screen_is_stdout, &mut transcript);
                        send(&child, Signal::TERM);
                    }
                }
            }
        };
        drop(pty);
        show_last_words(screen, screen_is_stdout, &mut transcript).await;
        show_last_words(errors, false, &mut transcript).await;
        Ok(Ending {
            code: code_of(status),
            was_rejected: asked_again || (!status.success() && transcript.has_complained()),
        })
    }
}

/// `None` at the end, and from then on.
async fn next_chunk(source: &mut Option<impl AsyncRead + Unpin>) -> Option<Vec<u8>> {
    let mut chunk = Vec::with_capacity(CHUNK_BYTES);
    if source.as_mut()?.read_buf(&mut chunk).await.unwrap_or(0) == 0 {
        *source = None;
        return None;
    }
    Some(chunk)
}

async fn write_some(input: &mut Option<Sender>, bytes: &[u8]) -> Option<usize> {
    input.as_mut()?.write(bytes).await.ok()
}

async fn show_last_words(mut source: Option<impl AsyncRead + Unpin>, on_stdout: bool, transcript: &mut Transcript) {
    for _ in 0..LAST_WORDS_CHUNKS {
        let Ok(Some(output)) = timeout(LAST_WORDS_WAIT, next_chunk(&mut source)).await else { return };
        show(&output, on_stdout, transcript);
    }
}

fn show(output: &[u8], on_stdout: bool, transcript: &mut Transcript) {
    transcript.read(output);
    let _ = block_in_place(|| match on_stdout {
        true => stdout().write_all(output).and_then(|()| stdout().flush()),
        false => stderr().write_all(output),
    });
}

fn send(child: &Child, signal: Signal) {
    if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
        let _ = kill_process(pid, signal);
    }
}

fn code_of(status: ExitStatus) -> u8 {
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    code.and_then(|code| u8::try_from(code).ok()).unwrap_or(1)
}
