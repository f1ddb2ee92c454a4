//! A code from an authenticator app, or a recovery code. It only ever follows another method.

use askama::Template;
use async_trait::async_trait;
use rollcall_factors::Factors;
use rollcall_pages::t;
use rollcall_runtime::clock;

use super::{Form, Judgement, Method, Offer, Proved, Step};
use crate::server::Failure;
use crate::web::Fields;

const WRONG: &str = "That code is wrong, or was used before. Wait for the next one.";

pub(super) struct Totp;

#[derive(Template)]
#[template(path = "methods/totp.html")]
struct Inputs;

#[async_trait]
impl Method for Totp {
    async fn offer(&self, step: &Step<'_>) -> Result<Offer, Failure> {
        if step.factors.authenticator.is_some() { Form::new(&Inputs).map(Offer::Form) } else { Ok(Offer::Nothing) }
    }

    async fn judge(&self, &Step { visit, user, .. }: &Step<'_>, form: &Fields) -> Result<Judgement, Failure> {
        let (server, Some(user)) = (&visit.server, user) else { return Ok(Judgement::too_late()) };
        if let Err(retry_in) = server.count_code(&user.subject).await? {
            return Ok(Judgement::Throttled { retry_in });
        }
        let spend = |factors: &mut Factors| factors.spend_code(form.get("code"), clock::now()).ok_or(());
        let Ok(method) = server.change_factors(&visit.realm, &user.subject, None, spend).await? else {
            return Ok(Judgement::refused("wrong-code", WRONG, Some(user)));
        };
        server.forget_codes(&user.subject).await?;
        Ok(Judgement::Proved(Proved::new(user.clone(), method)))
    }
}
