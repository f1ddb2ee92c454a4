//! The users of trusted realms. No store has them: all that is known of one is in their row. No I/O.

use rollcall_delegation::admission::{Standing, standing};
use rollcall_identity::User;
use rollcall_protocol::settings::{AppSettings, Audience};
use rollcall_protocol::stored::{DelegationUse, SignOn};

use crate::realm::Realm;

impl Realm {
    /// `None` once their realm is no longer trusted.
    pub(crate) fn foreign_user(&self, row: &SignOn, used: &DelegationUse) -> Option<User> {
        // The row's key is sealed to its subject and not to its username, so that is not believed.
        let (across, subject) = (self.settings().across_realms.as_ref()?, row.subject.clone());
        let Standing { username, groups, email } = standing(across, &subject, used)?;
        Some(User { subject, username, email, groups, is_foreign: true, ..User::default() })
    }
}

/// `anyUser` means the realm's own. A foreign user must be named, or be in a group that a permission gives.
pub(crate) fn is_within_reach(app: &AppSettings, user: &User) -> bool {
    !user.is_foreign || Audience { any_user: false, ..app.audience.clone() }.admits(&user.username, &user.groups)
}
