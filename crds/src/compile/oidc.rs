//! Compiling an app's `oidc` section.

use rollcall_protocol::settings::OidcSettings;

use super::addresses::Claim;
use super::problem::{Problems, Reason};
use crate::{Oidc, rules};

pub(super) fn settings(problems: &mut Problems, _spec: &Oidc, _claim: &Claim) -> Option<OidcSettings> {
    problems.add(Reason::Unsupported, "spec.oidc", rules::UNSUPPORTED);
    None
}
