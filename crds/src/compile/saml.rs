//! Compiling an app's `saml` section.

use rollcall_protocol::settings::SamlSettings;

use super::addresses::Claim;
use super::problem::{Problems, Reason};
use crate::{Saml, rules};

pub(super) fn settings(problems: &mut Problems, _spec: &Saml, _claim: &Claim) -> Option<SamlSettings> {
    problems.add(Reason::Unsupported, "spec.saml", rules::UNSUPPORTED);
    None
}
