//! Starting an agent, and standing in for it at the terminal until it has signed on.

use std::process::Stdio;

use rollcall_protocol::crypto::SecretText;
use tokio::io::BufReader;
use tokio::process::Command;

use crate::messages::{Starting, receive, send};
use crate::{Error, Login, Prompt, Status};

/// `agent` must run [`crate::agent::run`]. `prompt` answers a [`Prompt::Pin`] with the PIN.
pub async fn launch(
    mut agent: Command,
    login: &Login,
    mut prompt: impl FnMut(Prompt) -> Result<Option<SecretText>, Error>,
) -> Result<Status, Error> {
    let mut child = agent.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let died =
        || Error::failed("the agent stopped before it had signed on; if the key is in a token, check its driver");
    let (mut to_agent, from_agent) = child.stdin.take().zip(child.stdout.take()).ok_or_else(died)?;
    let mut from_agent = BufReader::new(from_agent);
    send(&mut to_agent, login).await?;
    loop {
        // A token's driver may print lines of its own.
        match receive(&mut from_agent).await {
            Ok(Some(Starting::Prompt(wanted))) => {
                if let Some(pin) = prompt(wanted)? {
                    send(&mut to_agent, &pin).await?;
                }
            }
            Ok(Some(Starting::Done(outcome))) => return outcome,
            Ok(None) => return Err(died()),
            Err(_) => {}
        }
    }
}
