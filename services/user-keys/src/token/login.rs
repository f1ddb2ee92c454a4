//! Choosing a token and logging in to it.

use cryptoki::error::{Error as Pkcs11Error, RvError};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::{Slot, TokenInfo};
use cryptoki::types::AuthPin;

use super::listing;
use super::modules::{self, Module};
use crate::source::Uri;
use crate::{AskPin, Error, file};

/// Exactly one, since a PIN tried on the wrong token uses up one of its tries.
pub(super) fn choose(uri: &Uri) -> Result<(Module, Slot, TokenInfo), Error> {
    let mut modules = modules::load(uri)?;
    let mut tokens = Vec::new();
    for (index, Module { library, .. }) in modules.iter().enumerate() {
        let slots = library.get_slots_with_token().unwrap_or_default().into_iter();
        tokens.extend(slots.filter_map(|slot| Some((index, slot, library.get_token_info(slot).ok()?))));
    }
    tokens.retain(|(.., info)| info.token_initialized());
    let describe =
        |(.., info): &(usize, Slot, TokenInfo)| format!("token={};serial={}", info.label(), info.serial_number());
    let present = listing(tokens.iter().map(describe));
    tokens.retain(|(_, slot, info)| {
        uri.allows("token", info.label())
            && uri.allows("serial", info.serial_number())
            && uri.allows("manufacturer", info.manufacturer_id())
            && uri.allows("model", info.model())
            && uri.allows("slot-id", slot.id().to_string())
    });
    if tokens.len() > 1 {
        return Err(Error::SeveralTokens(listing(tokens.iter().map(describe))));
    }
    let (index, slot, info) = tokens.pop().ok_or(Error::NoToken(present))?;
    Ok((modules.swap_remove(index), slot, info))
}

pub(super) fn log_in(session: &Session, info: &TokenInfo, uri: &Uri, ask: &mut AskPin<'_>) -> Result<(), Error> {
    if info.user_pin_locked() {
        return Err(Error::PinLocked);
    }
    if !info.login_required() {
        return Ok(());
    }
    let warning = if info.user_pin_final_try() { " (the last try before it locks)" } else { "" };
    let pin = match uri.pin_file() {
        Some(path) => Some(file::pin(&path)?),
        // The reader has a keypad of its own.
        None if info.protected_authentication_path() => None,
        None => Some(ask(&format!("PIN for token {:?}{warning}: ", info.label())).map_err(Error::NoPin)?),
    };
    // A slip of the Enter key should not cost a try.
    if pin.as_ref().is_some_and(|pin| pin.expose().is_empty()) {
        return Err(Error::WrongPin);
    }
    match session.login(UserType::User, pin.map(|pin| AuthPin::from(pin.expose())).as_ref()) {
        Ok(()) | Err(Pkcs11Error::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

impl From<Pkcs11Error> for Error {
    fn from(error: Pkcs11Error) -> Self {
        match error {
            Pkcs11Error::Pkcs11(RvError::PinIncorrect | RvError::PinInvalid | RvError::PinLenRange, _) => {
                Self::WrongPin
            }
            Pkcs11Error::Pkcs11(RvError::PinLocked, _) => Self::PinLocked,
            Pkcs11Error::Pkcs11(code, function) => Self::Token(format!("{code:?} in {function:?}")),
            other => Self::Token(other.to_string()),
        }
    }
}
