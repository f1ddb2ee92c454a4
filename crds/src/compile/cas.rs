//! Compiling an app's `cas` section.

use rollcall_protocol::settings::CasSettings;

use super::addresses::Claim;
use super::problem::{Problems, Reason};
use crate::{Cas, rules};

pub(super) fn settings(problems: &mut Problems, _spec: &Cas, _claim: &Claim) -> Option<CasSettings> {
    problems.add(Reason::Unsupported, "spec.cas", rules::UNSUPPORTED);
    None
}
