//! A user's own accounts in an app whose login is Native. No other mode's password is given to a client.

use rollcall_protocol::client::native_request::Action;
use rollcall_protocol::client::{
    Authenticator, NativeAccount, NativePassword, NativeReply, NativeRequest, NativeTrial, Refusal,
};
use rollcall_protocol::crypto;
use rollcall_protocol::settings::LoginMode;
use rollcall_protocol::stored::AppAccount;
use rollcall_protocol::vault::{Finding, TrialId, Withheld};

use super::admin::spend_nonce;
use super::denied;
use crate::server::Server;
use crate::sign_ons::Live;
use crate::vault::{Locker, OwnLocker};

pub(super) async fn serve(
    server: &Server,
    live: &Live,
    request: &NativeRequest,
    nonce: &[u8],
) -> Result<NativeReply, Refusal> {
    let found = live.realm.settings().apps.get_key_value(request.app.as_str());
    let entitled = found.filter(|(id, _)| !live.may_open(id.as_str()).is_denied());
    let (id, app) =
        entitled.ok_or_else(|| denied("there is no such app, or it is not open to you; see rollcall status"))?;
    let is_native = app.own_login().is_some_and(|login| login.mode == LoginMode::Native);
    match (&request.action, live.unmet_demand(Some(app))) {
        (None, Some(demand)) => return Ok(NativeReply { demand: demand.to_string(), ..NativeReply::default() }),
        (None, None) if !is_native => return Ok(NativeReply::default()),
        (Some(_), _) if !is_native => return Err(denied(format!("the filter.login.mode of {id} is not Native"))),
        _ => {}
    }
    let (locker, account) = (OwnLocker::open(server, live, id)?, &request.account);
    let mut reply = NativeReply { has_login: true, admins_only: locker.login.admins_only, ..NativeReply::default() };
    if request.action.is_some() {
        spend_nonce(server, live, nonce).await?;
    }
    match &request.action {
        None => reply.accounts = locker.read().await?.all.into_iter().map(listed).collect(),
        Some(Action::Take(will_settle)) => reply.released = take(&locker, account, *will_settle).await?,
        Some(Action::Settle(trial)) => locker.settle(account, trial.revision, &trial.id, finding(trial)).await?,
        Some(Action::Save(password)) => locker.save(account, password).await?,
        Some(Action::Forget(_)) => locker.forget(account).await?,
    }
    Ok(reply)
}

/// The sign-on's apps, with the names of the accounts that are stored for them.
pub(super) async fn describe(server: &Server, live: &Live) -> Authenticator {
    let mut description = server.describe(&live.realm, &live.user);
    for listed in &mut description.apps {
        let found = live.realm.settings().apps.get_key_value(listed.id.as_str());
        if let Some((app, _)) = found.filter(|(_, app)| app.own_login().is_some()) {
            let locker = Locker { server, realm: &live.realm, app, subject: &live.user.subject };
            listed.accounts = locker.read().await.map(|accounts| accounts.names()).unwrap_or_default();
        }
    }
    description
}

/// Only a password that has never worked goes on trial. Programs that run side by side would otherwise take turns.
async fn take(locker: &OwnLocker<'_>, account: &str, will_settle: bool) -> Result<Option<NativePassword>, Refusal> {
    let is_untried = locker.read().await?.choose(account).is_ok_and(|account| account.accepted_ms == 0);
    let id: TrialId = crypto::random();
    match locker.release(account, (will_settle && is_untried).then_some(id), None).await? {
        Ok(released) => Ok(Some(NativePassword {
            password: released.password.expose().to_owned(),
            trial: Some(NativeTrial { id: id.to_vec(), revision: released.revision, accepted: None }),
        })),
        Err(Withheld::OnTrial) => Ok(None),
        Err(why) => Err(denied(why.to_string())),
    }
}

fn finding(trial: &NativeTrial) -> Finding {
    match trial.accepted {
        Some(true) => Finding::Accepted,
        Some(false) => Finding::Rejected,
        None => Finding::Unclear,
    }
}

fn listed(AppAccount { username, rejected, set_by_admin, .. }: AppAccount) -> NativeAccount {
    NativeAccount { username, rejected, set_by_admin }
}
