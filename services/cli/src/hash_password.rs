//! `rollcall admin hash-password`.

use std::io::{IsTerminal, Read, stdin};

use rollcall_identity::MAX_PASSWORD_BYTES;
use rollcall_protocol::crypto::SecretText;

use crate::failure::Failure;
use crate::output::{self, Format};

/// Hash a password with argon2id, for the passwordHash field of a users file
///
/// Asks for the password twice, or reads it from standard input when that is not a terminal.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[arg(long, short, value_enum, default_value_t)]
    output: Format,
}

pub(crate) fn run(args: Args) -> Result<(), Failure> {
    let password = if stdin().is_terminal() { ask()? } else { read()? };
    if password.expose().is_empty() {
        return Err(Failure::invalid("the password is empty; type one, or pipe it to standard input"));
    }
    if password.expose().len() > MAX_PASSWORD_BYTES {
        return Err(too_long());
    }
    if password.expose().contains('\n') {
        return Err(Failure::invalid("the input has several lines; give one password on one line"));
    }
    let hash = rollcall_identity::hash_password(password.expose());
    match args.output {
        Format::Text => output::say(hash.expose()),
        Format::Json => output::say(serde_json::json!({ "passwordHash": hash.expose() })),
    }
    Ok(())
}

fn ask() -> Result<SecretText, Failure> {
    let password = SecretText::from(rpassword::prompt_password("Password: ")?);
    if password != rpassword::prompt_password("Again: ")?.into() {
        return Err(Failure::invalid("the two passwords differ; try again"));
    }
    Ok(password)
}

fn read() -> Result<SecretText, Failure> {
    // Room for the longest password in UTF-16.
    const LIMIT: usize = 4 * MAX_PASSWORD_BYTES;
    let mut bytes = Vec::new();
    if stdin().take(LIMIT as u64).read_to_end(&mut bytes)? == LIMIT {
        return Err(too_long());
    }
    let text = rollcall_text::decode(&bytes).map_err(|mistake| Failure::invalid(mistake.message))?;
    Ok(text.trim_end_matches('\n').to_owned().into())
}

fn too_long() -> Failure {
    Failure::invalid(format!("the password is over the limit of {MAX_PASSWORD_BYTES} bytes; choose a shorter one"))
}
