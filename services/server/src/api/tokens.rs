//! Personal tokens, as `rollcall token` and `rollcall admin tokens` ask for them.

use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::{Refusal, Selection, TokenSummary, Tokens};
use rollcall_protocol::stored::PersonalToken;

use super::admin::{Admin, PAGE, names_user};
use crate::server::Server;
use crate::sign_ons::Live;

pub(super) async fn list_own(server: &Server, live: &Live) -> Result<Tokens, Refusal> {
    Ok(Tokens { tokens: server.tokens_of(&live.user.subject).await?, more: false })
}

/// `chosen` is an id, or a name that only one of the user's tokens has.
pub(super) async fn revoke_own(server: &Server, live: &Live, chosen: &str) -> Result<Tokens, Refusal> {
    let mut found = list_own(server, live).await?;
    found.tokens.retain(|token| token.id == chosen || token.name == chosen);
    if found.tokens.len() > 1 {
        return Err(Refusal::new(Reason::Other, "several of your tokens have that name; give the id of one"));
    }
    revoke(server, &found.tokens, "owner").await.map(|()| found)
}

impl Admin<'_> {
    pub(super) async fn list_tokens(&self, selection: &Selection) -> Tokens {
        let in_app = |app: &String| *app == selection.app || app.rsplit('/').next() == Some(&selection.app);
        let pick = |id: &String, token: &PersonalToken| {
            let matches = (selection.id.is_empty() || *id == selection.id)
                && names_user(selection, &token.username, &token.subject)
                && (selection.app.is_empty() || token.apps.iter().any(in_app));
            self.server.working(matches.then_some((id, token)).into_iter()).next()
        };
        let after = Some(selection.after.clone());
        let mut tokens = self.server.view.scan(|table| table.tokens.by_id(), after, PAGE + 1, pick).await;
        let more = tokens.len() > PAGE;
        tokens.truncate(PAGE);
        Tokens { tokens, more }
    }

    pub(super) async fn revoke_tokens(&self, selection: &Selection) -> Result<Tokens, Refusal> {
        if selection.id.is_empty() && selection.user.is_empty() {
            return Err(Refusal::new(Reason::Other, "name a token or a user"));
        }
        let found = self.list_tokens(selection).await;
        revoke(self.server, &found.tokens, "admin").await.map(|()| found)
    }
}

async fn revoke(server: &Server, tokens: &[TokenSummary], by: &'static str) -> Result<(), Refusal> {
    for token in tokens {
        server.revoke_token(&token.id, by).await?;
    }
    Ok(())
}
