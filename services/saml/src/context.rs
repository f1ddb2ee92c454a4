//! Authentication contexts: how the user logged in, and whether that is what an app asked for.

use rollcall_protocol::methods::{CERTIFICATE, PASSKEY, PASSWORD, TOTP, UPSTREAM};

use crate::Error;
use crate::response::{Refusal, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub enum Class {
    Unspecified = 0,
    Password = 1,
    PasswordProtectedTransport = 2,
    X509 = 3,
    TlsClient = 4,
    TimeSyncToken = 5,
    RefedsMfa = 6,
    MicrosoftMfa = 7,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub(crate) enum Comparison {
    Exact = 0,
    Minimum = 1,
    Better = 2,
    Maximum = 3,
}

/// A RequestedAuthnContext, less the classes that are unknown here.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Wanted {
    #[prost(enumeration = "Comparison", tag = "1")]
    comparison: i32,
    #[prost(enumeration = "Class", repeated, tag = "2")]
    classes: Vec<i32>,
}

/// What a sign-on has proved.
#[derive(Clone, Copy)]
pub struct Proof<'a> {
    pub methods: &'a [String],
    pub multi_factor: bool,
    /// Whether the realm's pages are out of an eavesdropper's reach.
    pub protected_transport: bool,
}

const PASSWORD_STRENGTH: u8 = 2;
const MULTI_FACTOR_STRENGTH: u8 = 4;

impl Class {
    /// The strongest first.
    const ALL: [Self; 8] = [
        Self::RefedsMfa,
        Self::MicrosoftMfa,
        Self::TimeSyncToken,
        Self::X509,
        Self::TlsClient,
        Self::PasswordProtectedTransport,
        Self::Password,
        Self::Unspecified,
    ];

    pub fn uri(self) -> &'static str {
        match self {
            Self::Unspecified => "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified",
            Self::Password => "urn:oasis:names:tc:SAML:2.0:ac:classes:Password",
            Self::PasswordProtectedTransport => "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport",
            Self::X509 => "urn:oasis:names:tc:SAML:2.0:ac:classes:X509",
            Self::TlsClient => "urn:oasis:names:tc:SAML:2.0:ac:classes:TLSClient",
            Self::TimeSyncToken => "urn:oasis:names:tc:SAML:2.0:ac:classes:TimeSyncToken",
            Self::RefedsMfa => "https://refeds.org/profile/mfa",
            Self::MicrosoftMfa => "http://schemas.microsoft.com/claims/multipleauthn",
        }
    }

    fn strength(self) -> u8 {
        match self {
            Self::Unspecified => 0,
            Self::Password => 1,
            Self::PasswordProtectedTransport => PASSWORD_STRENGTH,
            Self::X509 | Self::TlsClient => 3,
            Self::TimeSyncToken | Self::RefedsMfa | Self::MicrosoftMfa => MULTI_FACTOR_STRENGTH,
        }
    }
}

impl Comparison {
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        match text {
            "exact" => Ok(Self::Exact),
            "minimum" => Ok(Self::Minimum),
            "better" => Ok(Self::Better),
            "maximum" => Ok(Self::Maximum),
            _ => Err(Error::new("Comparison is not valid; write exact, minimum, better or maximum")),
        }
    }
}

impl Proof<'_> {
    fn used(self, method: &str) -> bool {
        self.methods.iter().any(|used| used == method)
    }

    fn shows(self, class: Class) -> bool {
        match class {
            Class::Unspecified => true,
            Class::Password => self.used(PASSWORD),
            Class::PasswordProtectedTransport => self.used(PASSWORD) && self.protected_transport,
            Class::X509 | Class::TlsClient => self.used(CERTIFICATE),
            Class::TimeSyncToken => self.used(TOTP) && self.multi_factor,
            Class::RefedsMfa | Class::MicrosoftMfa => self.multi_factor,
        }
    }

    fn strongest(self, fits: impl Fn(Class) -> bool) -> Option<Class> {
        Class::ALL.into_iter().find(|class| self.shows(*class) && fits(*class))
    }

    /// The class to state. It is always one that is true.
    pub fn answer(self, wanted: Option<&Wanted>) -> Result<Class, Refusal> {
        let Some(wanted) = wanted else { return Ok(self.strongest(|_| true).unwrap_or(Class::Unspecified)) };
        let named = wanted.classes().find(|class| self.shows(*class));
        let compared = |fits: fn(&u8, &u8) -> bool| {
            self.strongest(|class| wanted.classes().any(|asked| fits(&class.strength(), &asked.strength())))
        };
        let found = match wanted.comparison() {
            Comparison::Exact => named.or_else(|| self.in_place_of_a_password(wanted)),
            Comparison::Minimum => named.or(compared(u8::ge)).or_else(|| self.in_place_of_a_password(wanted)),
            Comparison::Better => compared(u8::gt),
            Comparison::Maximum => compared(u8::le),
        };
        found.ok_or_else(|| {
            Refusal::new(Status::NoAuthnContext, "the user did not log in the way that the app asks for")
        })
    }

    /// Many libraries ask for a password by default, which would shut out everyone who logs in without one.
    fn in_place_of_a_password(self, wanted: &Wanted) -> Option<Class> {
        let takes_a_password = wanted.classes().any(|class| class.strength() <= PASSWORD_STRENGTH);
        let is_as_good = [CERTIFICATE, PASSKEY, UPSTREAM].into_iter().any(|method| self.used(method));
        self.strongest(|_| takes_a_password && is_as_good)
    }
}

impl Wanted {
    pub(crate) fn new(comparison: Comparison, uris: impl IntoIterator<Item = String>) -> Result<Self, Refusal> {
        let mut wanted = Self { comparison: comparison.into(), classes: Vec::new() };
        for class in uris.into_iter().filter_map(|uri| Class::ALL.into_iter().find(|class| class.uri() == uri)) {
            if !wanted.classes.contains(&class.into()) {
                wanted.push_classes(class);
            }
        }
        let unknown =
            || Refusal::new(Status::NoAuthnContext, "none of the requested authentication contexts is offered");
        Some(wanted).filter(|wanted| !wanted.classes.is_empty()).ok_or_else(unknown)
    }

    /// Whether a user with only a password should be asked for a second factor.
    pub fn needs_second_factor(&self) -> bool {
        let weakest = self.classes().map(Class::strength).min().unwrap_or_default();
        let names_one = self.classes().any(|class| class.strength() == MULTI_FACTOR_STRENGTH);
        match self.comparison() {
            Comparison::Exact => weakest > PASSWORD_STRENGTH && names_one,
            Comparison::Minimum => weakest > PASSWORD_STRENGTH,
            Comparison::Better => weakest >= PASSWORD_STRENGTH,
            Comparison::Maximum => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Class::*;
    use super::Comparison::*;
    use super::{Class, Comparison, Proof, Wanted};

    fn wanted(comparison: Comparison, classes: &[Class]) -> Wanted {
        Wanted::new(comparison, classes.iter().map(|class| class.uri().to_owned())).unwrap()
    }

    fn answer(methods: &[&str], comparison: Comparison, classes: &[Class]) -> Option<Class> {
        let methods = Vec::from_iter(methods.iter().map(ToString::to_string));
        let proof = Proof { methods: &methods, multi_factor: methods.len() > 1, protected_transport: true };
        proof.answer(Some(&wanted(comparison, classes))).ok()
    }

    #[test]
    fn each_comparison_picks_what_the_specification_says() {
        let both = ["password", "totp"];
        assert_eq!(answer(&both, Exact, &[X509, Password, RefedsMfa]), Some(Password));
        assert_eq!(answer(&both, Exact, &[X509]), None);
        assert_eq!(answer(&both, Minimum, &[X509]), Some(RefedsMfa));
        assert_eq!(answer(&both, Better, &[RefedsMfa]), None);
        assert_eq!(answer(&both, Maximum, &[X509]), Some(PasswordProtectedTransport));
        assert_eq!(answer(&["password"], Better, &[Password]), Some(PasswordProtectedTransport));
        assert_eq!(answer(&["password"], Minimum, &[RefedsMfa]), None);
    }

    #[test]
    fn a_login_without_a_password_passes_for_one_under_its_own_name() {
        assert_eq!(answer(&["certificate"], Exact, &[PasswordProtectedTransport]), Some(X509));
        assert_eq!(answer(&["address"], Exact, &[PasswordProtectedTransport]), None);
        assert_eq!(answer(&["upstream"], Exact, &[RefedsMfa]), None);
    }

    proptest! {
        #[test]
        fn a_second_factor_is_asked_for_only_when_a_password_will_not_do(
            comparison in prop::sample::select(vec![Exact, Minimum, Better, Maximum]),
            classes in prop::collection::vec(prop::sample::select(Class::ALL.to_vec()), 1..4),
        ) {
            let (alone, with_code) = (answer(&["password"], comparison, &classes), answer(&["password", "totp"], comparison, &classes));
            prop_assert!(alone.is_none_or(|class| class.strength() <= 2));
            let asks = wanted(comparison, &classes).needs_second_factor();
            prop_assert!(!asks || alone.is_none());
            prop_assert!(asks || alone.is_some() || with_code.is_none());
        }
    }
}
