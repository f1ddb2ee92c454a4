//! A passkey, with no username or after another method.

use askama::Template;
use async_trait::async_trait;
use rollcall_factors::Factors;
use rollcall_factors::passkey::{self, Assertion, RelyingParty};
use rollcall_identity::User;
use rollcall_pages::t;
use rollcall_protocol::methods::PASSKEY;
use rollcall_runtime::clock;

use super::{Form, Judgement, Method, Offer, Proved, Step};
use crate::realm::Realm;
use crate::server::Failure;
use crate::web::Fields;

pub(crate) const SCRIPT: &str = include_str!("../../templates/methods/passkey.js");
const PURPOSE: &str = "passkey login";

pub(super) struct Passkey;

#[derive(Template)]
#[template(path = "methods/passkey.html")]
pub(crate) struct Inputs {
    pub options: String,
    pub ceremony: String,
    pub is_enrolment: bool,
}

pub(crate) fn relying_party(realm: &Realm) -> Option<RelyingParty> {
    RelyingParty::new(&realm.settings().url, realm.name())
}

#[async_trait]
impl Method for Passkey {
    async fn offer(&self, step: &Step<'_>) -> Result<Offer, Failure> {
        let may_have_one = step.user.is_none() || !step.factors.passkeys.is_empty();
        let Some(party) = relying_party(&step.visit.realm).filter(|_| may_have_one) else { return Ok(Offer::Nothing) };
        let challenge = party.begin_login(step.factors)?;
        let ceremony = step.visit.begin_ceremony(PURPOSE, challenge.state);
        let form = Form::new(&Inputs { options: challenge.options, ceremony, is_enrolment: false })?;
        Ok(Offer::Form(Form { script: Some(SCRIPT), ..form }))
    }

    async fn judge(&self, step: &Step<'_>, form: &Fields) -> Result<Judgement, Failure> {
        let (visit, realm) = (step.visit, &step.visit.realm);
        let Some((party, ceremony)) = relying_party(realm).zip(visit.ceremony(PURPOSE, form)) else {
            return Ok(Judgement::too_late());
        };
        let answer = match Assertion::parse(form.get("credential")) {
            Ok(answer) => answer,
            Err(why) => return Ok(Judgement::refused("invalid", why, step.user)),
        };
        let _turn = visit.strangers_turn().await?;
        let Some(user) = claimed_user(step, &answer).await? else {
            return Ok(Judgement::refused("unknown-user", passkey::Error::Unknown, None));
        };
        let check = |held: &mut Factors| party.finish_login(held, &ceremony.state, &answer, clock::now());
        Ok(match visit.server.change_factors(realm, &user.subject, Some(&ceremony.id), check).await {
            Ok(Ok(())) => Judgement::Proved(Proved::new(user, PASSKEY)),
            Ok(Err(why)) => Judgement::refused("wrong-passkey", why, Some(&user)),
            Err(Failure::Spent) => Judgement::too_late(),
            Err(failure) => return Err(failure),
        })
    }
}

async fn claimed_user(step: &Step<'_>, answer: &Assertion) -> Result<Option<User>, Failure> {
    let (None, Some(handle)) = (step.user, answer.handle()) else { return Ok(step.user.cloned()) };
    let Some(subject) = step.visit.server.subject_of(handle).await? else { return Ok(None) };
    Ok(step.visit.realm.directory.find(&subject).await?)
}

impl From<passkey::Error> for Failure {
    fn from(error: passkey::Error) -> Self {
        Self::Unavailable(format!("a passkey's challenge cannot be made: {error:?}"))
    }
}
