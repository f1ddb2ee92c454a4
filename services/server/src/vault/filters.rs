//! What a filter may do with the accounts of those who hold a pass for its app.

use rollcall_protocol::control::vault_reply::Answer;
use rollcall_protocol::control::vault_request::Action;
use rollcall_protocol::control::{ListedAccount, TakeAccount, VaultReply, VaultRequest};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::settings::LoginMode;
use rollcall_protocol::stored::AppAccount;
use rollcall_protocol::vault::Withheld;

use super::OwnLocker;
use crate::server::{Failure, Server};

impl Server {
    pub(crate) async fn answer_for_vault(
        &self,
        app: &AppId,
        id: SignOnId,
        request: &VaultRequest,
    ) -> Result<VaultReply, Failure> {
        let live = self.standing(id, app, PassId::from_bytes(&request.pass).ok_or(Failure::Ended)?).await?;
        let (locker, account) = (OwnLocker::open(self, &live, app)?, &request.account);
        let is_for_filter = match locker.login.mode {
            LoginMode::Native => false,
            // The password would reach whoever holds a mere token.
            LoginMode::Autofill(_) => live.row.credential.is_none(),
            _ => true,
        };
        if !is_for_filter {
            return Err(Failure::Denied(format!("the accounts of {app} are not given out in this way")));
        }
        let done = match &request.action {
            None => return list(&locker).await,
            Some(Action::Take(asked)) => return take(&locker, account, asked).await,
            Some(Action::Settle(trial)) => locker.settle(account, trial.revision, &trial.trial, trial.finding()).await,
            Some(Action::Save(password)) => locker.save(account, password).await,
            Some(Action::Forget(_)) => locker.forget(account).await,
            Some(Action::Retry(_)) => locker.retry(account).await,
        };
        match done {
            Err(Failure::Denied(problem)) => Ok(VaultReply { problem, ..answer(Answer::Refused) }),
            done => done.map(|()| answer(Answer::Done)),
        }
    }
}

async fn list(locker: &OwnLocker<'_>) -> Result<VaultReply, Failure> {
    let listed =
        |AppAccount { username, rejected, set_by_admin, .. }| ListedAccount { username, rejected, set_by_admin };
    Ok(VaultReply { accounts: locker.read().await?.all.into_iter().map(listed).collect(), ..answer(Answer::Done) })
}

async fn take(locker: &OwnLocker<'_>, account: &str, asked: &TakeAccount) -> Result<VaultReply, Failure> {
    if asked.held != 0 && locker.read().await?.choose(account).is_ok_and(|account| account.revision == asked.held) {
        return Ok(answer(Answer::Unchanged));
    }
    // A filter must not be able to spend another kind of ticket, or another app's.
    let spends = crypto::digest(&[b"autofill", locker.locker.app.as_str().as_bytes(), &asked.spends]);
    let spends = (!asked.spends.is_empty()).then_some(spends.as_slice());
    Ok(match locker.release(account, Some(crypto::prefix(&asked.trial)), spends).await? {
        Ok(released) => VaultReply {
            password: released.password.expose().to_owned(),
            revision: released.revision,
            username: released.username,
            ..answer(Answer::Released)
        },
        Err(Withheld::NoAccount) => answer(Answer::NoAccount),
        Err(Withheld::MustChoose(_)) => answer(Answer::MustChoose),
        Err(Withheld::Rejected(_)) => answer(Answer::Rejected),
        Err(Withheld::OnTrial) => answer(Answer::OnTrial),
    })
}

fn answer(answer: Answer) -> VaultReply {
    VaultReply { answer: answer.into(), ..VaultReply::default() }
}
