//! Showing whatever a login needs next.

use http::StatusCode;
use rollcall_factors::Factors;
use rollcall_pages::{Notice, t, translated};
use rollcall_protocol::methods::{Demand, LOGINS, MethodSettings, Proofs};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{self, Event, Kind};

use super::claimant::Claimant;
use super::{ENROL, Login, START_OVER, step_name};
use crate::audit::Verdict;
use crate::demands::{self, Means, Next};
use crate::factors;
use crate::methods::{self, Form, Judgement, Offer, Step};
use crate::server::Failure;
use crate::web::enrol::enrollable;
use crate::web::prompt::{Prompt, button};
use crate::web::{Fields, Page};

/// Why a page is shown again.
#[derive(Clone, Copy)]
pub(super) struct Trouble<'a> {
    pub status: StatusCode,
    pub problem: &'a str,
    /// The step whose form was refused, and that form.
    pub refused: Option<(&'a str, &'a Fields)>,
}

struct Choice<'a> {
    step: String,
    entry: &'a MethodSettings,
    offer: Offer,
}

impl<'a> Login<'a> {
    pub(super) fn step<'s>(
        &'s self,
        entry: &'s MethodSettings,
        none: &'s Factors,
        refused: Option<&'s Fields>,
    ) -> Step<'s> {
        let factors = self.claimant.as_ref().map_or(none, |claimant| &claimant.factors);
        let anew = self.destination.wants_new_login() || self.claimant.is_some();
        Step { visit: self.visit, entry, user: self.user(), factors, anew, refused }
    }

    fn held(&self, claimant: &Claimant) -> Vec<&'static str> {
        factors::usable(&self.visit.realm, &claimant.user.subject, &claimant.factors)
    }

    fn demands(&self, claimant: &Claimant) -> Vec<Demand> {
        let (settings, held) = (self.visit.realm.settings(), self.held(claimant));
        let is_asked = claimant.sign_on().is_none() && !held.is_empty() && !settings.second_factor_only_when_required;
        let own = is_asked.then(|| Demand::any_of(&held, None));
        let login = self.destination.wants_new_login().then(|| Demand::any_of(&LOGINS, None));
        let demands = self.destination.demands(&self.visit.realm, &claimant.user, &held);
        demands.into_iter().chain(settings.require.clone()).chain(own).chain(login).collect()
    }

    pub(super) fn is_complete(&self, claimant: &Claimant) -> bool {
        let proofs = Proofs::of(&claimant.facts);
        self.demands(claimant).iter().all(|demand| proofs.meets(demand, clock::now()))
    }

    pub(super) async fn ask(mut self, trouble: Option<Trouble<'_>>) -> Result<Page, Failure> {
        if let Some(claimant) = self.claimant.as_ref().filter(|claimant| self.is_complete(claimant)) {
            if trouble.is_none() {
                return Ok(self.finish(claimant).await?.0);
            }
            // The form of a tab that waited while another logged in.
            self.claimant = None;
        }
        let mut choices = self.choices(trouble).await?;
        let Some(claimant) = &self.claimant else { return self.offer(choices, "Log in", trouble).await };
        let provable: Vec<_> = choices.iter().map(|choice| choice.entry.kind.name()).collect();
        let (held, enrollable) = (self.held(claimant), enrollable(&self.visit.realm, &claimant.user));
        let means = Means { provable: &provable, held: &held, enrollable: &enrollable };
        match demands::next(&self.demands(claimant), &Proofs::of(&claimant.facts), &means, clock::now()) {
            Next::Done => Ok(self.finish(claimant).await?.0),
            Next::Prove(methods) => {
                choices.retain(|choice| methods.contains(&choice.entry.kind.name()));
                self.offer(choices, "Confirm that it is you", trouble).await
            }
            Next::Enrol(methods) => {
                let (owner, refused) = (self.owner(claimant), trouble.and_then(|trouble| trouble.refused));
                let form = |method| owner.form(method, &claimant.factors, refused.map(|(_, form)| form));
                let forms = methods.into_iter().map(|method| Ok((format!("{ENROL}{method}"), form(method)?)));
                self.prompt(forms.collect::<Result<_, Failure>>()?, "Set up a second factor", trouble, false)
            }
            Next::Impossible(demand) => Ok(self.impossible(claimant, &demand)),
        }
    }

    /// What the realm's methods offer to this user, or to anybody, in their order.
    async fn choices(&self, trouble: Option<Trouble<'_>>) -> Result<Vec<Choice<'a>>, Failure> {
        // None can prove another realm's user, and a form in their name would ask for that realm's password.
        if self.user().is_some_and(|user| user.is_foreign) {
            return Ok(Vec::new());
        }
        let (mut choices, none, known) = (Vec::new(), Factors::default(), self.user().map(|user| &user.subject));
        for (index, entry) in self.visit.realm.settings().methods.iter().enumerate() {
            let step = step_name(index, entry);
            let is_fit = match known {
                Some(subject) => entry.serves(subject),
                None => !self.destination.wants_new_login() || LOGINS.contains(&entry.kind.name()),
            };
            if !is_fit {
                continue;
            }
            let refused = trouble.and_then(|trouble| trouble.refused).filter(|(refused, _)| *refused == step);
            let may_be = |subject: &String| entry.serves(subject) && known.is_none_or(|known| known == subject);
            match methods::of(&entry.kind).offer(&self.step(entry, &none, refused.map(|(_, form)| form))).await? {
                Offer::Nothing => {}
                Offer::Proved(proved) if !may_be(&proved.user.subject) => {}
                offer => choices.push(Choice { step, entry, offer }),
            }
        }
        Ok(choices)
    }

    async fn offer(self, choices: Vec<Choice<'a>>, title: &str, trouble: Option<Trouble<'_>>) -> Result<Page, Failure> {
        if choices.is_empty() {
            return Err(Failure::Denied("None of this realm's ways of logging in works from this browser.".into()));
        }
        let (is_alone, mut leaves_site, mut forms) = (choices.len() == 1, false, Vec::new());
        for Choice { step, entry, offer } in choices {
            let goes_first = forms.is_empty() && trouble.is_none();
            let form = match offer {
                Offer::Nothing => continue,
                Offer::Form(form) => form,
                Offer::Proved(proved) if goes_first => return self.accept(*proved).await,
                Offer::Proved(proved) => button(&t!("Continue as {user}", user = proved.user.username))?,
                Offer::Button(label) => {
                    let (none, empty) = (Factors::default(), Fields::parse(&[]));
                    if goes_first
                        && is_alone
                        && let Judgement::Elsewhere(page) =
                            methods::of(&entry.kind).judge(&self.step(entry, &none, None), &empty).await?
                    {
                        return Ok(*page);
                    }
                    leaves_site = true;
                    button(&label)?
                }
            };
            forms.push((step, form));
        }
        self.prompt(forms, title, trouble, leaves_site)
    }

    fn prompt(
        &self,
        mut forms: Vec<(String, Form)>,
        title: &str,
        trouble: Option<Trouble<'_>>,
        leaves_site: bool,
    ) -> Result<Page, Failure> {
        let is_signed_on = self.claimant.as_ref().map(|claimant| claimant.sign_on().is_some());
        if is_signed_on == Some(false) {
            forms.push((START_OVER.to_owned(), button("Start over")?));
        }
        let app = self.destination.app().map(|(_, app)| app.display_name.as_str());
        let prompt = Prompt {
            app,
            user: self.user().map(|user| user.username.as_str()),
            problem: trouble.map(|trouble| trouble.problem),
            forms,
            way_out: (is_signed_on == Some(true)).then_some(("Log out", "/logout")),
            leaves_site: leaves_site || app.is_some(),
            ..Prompt::default()
        };
        Ok(prompt.show(self.visit, trouble.map_or(StatusCode::OK, |trouble| trouble.status), title))
    }

    fn impossible(&self, claimant: &Claimant, demand: &Demand) -> Page {
        let (visit, user) = (self.visit, &claimant.user);
        visit.server.audit(Event {
            user: user.username.clone(),
            subject: user.subject.clone(),
            app: self.destination.app().map(|(id, _)| id.to_owned()).unwrap_or_default(),
            address: visit.address.to_string(),
            detail: demand.to_string(),
            ..Verdict(audit::Outcome::Denied, "step-up-required").event(Kind::Denial, "enter")
        });
        let why = t!(
            "This needs {login}, which {user} cannot give from here. Ask an administrator.",
            login = in_words(demand),
            user = user.username
        );
        let notice = Notice::new(StatusCode::FORBIDDEN, "No access").text(why).link("Go to your apps", "/");
        let mut page = visit.show(notice);
        super::claimant::forget(visit, &mut page);
        page
    }
}

fn in_words(demand: &Demand) -> String {
    let methods = demand.methods.iter().map(|method| translated(method)).collect::<Vec<_>>().join(&t!(" or "));
    match demand.max_age.map(|age| age.as_secs()) {
        Some(age) if age % 60 == 0 => {
            t!("a login by {methods} in the last {age} min", methods = methods, age = age / 60)
        }
        Some(age) => t!("a login by {methods} in the last {age} s", methods = methods, age = age),
        None => t!("a login by {methods}", methods = methods),
    }
}
