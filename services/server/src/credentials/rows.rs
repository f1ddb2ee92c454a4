//! Beginning, renewing and reviewing the rows of credentials.

use rollcall_identity::User;
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::stored::{PersonalToken, SignOn};
use rollcall_runtime::clock;

use super::{Presentation, limits};
use crate::layout;
use crate::realm::Realm;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

impl Presentation<'_> {
    /// The row that this credential already has in this app, which every replica of its filter shares.
    pub(super) async fn renew(&self, user: &User, facts: &SignOn) -> Result<Option<SignOnId>, Failure> {
        let is_its = |row: &SignOn| {
            let both = row.credential.as_ref().zip(facts.credential.as_ref());
            both.is_some_and(|(held, shown)| held.app == shown.app && held.key == shown.key)
        };
        let found = self.server.view.rows_of(&user.subject).find(|(_, row)| is_its(&row.sign_on));
        let Some((id, _)) = found else { return Ok(None) };
        let renew = |live: &mut Live| {
            live.row.credential.clone_from(&facts.credential);
            live.row.proved_ms.clone_from(&facts.proved_ms);
            live.row.address = self.address.to_string();
            Ok(())
        };
        match self.server.edit(id, None, renew).await {
            Err(Failure::Ended) => Ok(None),
            outcome => outcome.map(|_| Some(id)),
        }
    }

    /// Its address was never "seen", so it opens no app that admits by address.
    pub(super) async fn begin(&self, user: &User, facts: SignOn) -> Result<SignOnId, Failure> {
        let session = Session::generate();
        let row = SignOn {
            subject: user.subject.clone(),
            username: user.username.clone(),
            address: self.address.to_string(),
            created_ms: clock::now().0,
            sealed_key: self.realm.seal_session_key(&session, &user.subject),
            generation: self.realm.generation(),
            ..facts
        };
        self.server.begin(session.id, row, &[]).await.map(|()| session.id)
    }
}

impl Server {
    /// Whether the credential that a row rests on is still good. True of a row that rests on none.
    pub(crate) async fn credential_stands(&self, realm: &Realm, row: &SignOn, user: &User) -> Result<bool, Failure> {
        let Some(used) = row.credential.as_ref().filter(|_| !is_service_account(&row.subject)) else { return Ok(true) };
        let (settings, taken) = (realm.settings(), limits::taken_by(realm.settings(), &used.app));
        if used.token.is_empty() {
            return Ok(taken.basic && user.password_stamp == used.password_stamp);
        }
        let stands = |token: &PersonalToken| !token.revoked && limits::expiry(token, settings) > clock::now();
        // A token that the view lacks may be newer than the view.
        let stands = match self.view.read(|table| table.tokens.get(&used.token).map(stands)) {
            Some(stands) => stands,
            None => self.read(&layout::token(&used.token)).await?.is_some_and(|(token, _)| stands(&token)),
        };
        Ok(taken.personal_tokens && stands)
    }
}

impl Realm {
    /// Whose a row is now. Every sign-on passes through here, so no store can give a user a service account's name.
    pub(crate) async fn owner_of(&self, row: &SignOn) -> Result<Option<User>, rollcall_identity::Error> {
        if is_service_account(&row.subject) {
            return Ok(row.credential.is_some().then(|| limits::workload(&row.subject)));
        }
        Ok(self.user_of(row).await?.filter(|user| !is_service_account(&user.username)))
    }
}
