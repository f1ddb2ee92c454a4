//! Recording what a step has proved, and turning a complete login into a sign-on.

use http::StatusCode;
use rollcall_pages::redirect;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::stored::SignOn;
use rollcall_runtime::clock;

use super::asking::Trouble;
use super::claimant::{self, Basis, Claimant, merge};
use super::{ENROL, Login};
use crate::audit::Verdict;
use crate::methods::Proved;
use crate::rules;
use crate::server::Failure;
use crate::sign_ons::{Live, new_row};
use crate::web::enrol::{Owner, enrollable};
use crate::web::prompt::recovery_codes;
use crate::web::{Fields, Page};

impl Login<'_> {
    pub(super) async fn accept(mut self, proved: Proved) -> Result<Page, Failure> {
        let outcome = async {
            let claimant = self.record(&proved).await?;
            if self.is_complete(&claimant) {
                return self.finish(&claimant).await.map(|(page, id)| (page, Some(id)));
            }
            let mut page = redirect(self.visit.own_address());
            claimant.keep(self.visit, &mut page);
            Ok((page, claimant.sign_on()))
        };
        let outcome = outcome.await;
        let sign_on = outcome.as_ref().ok().and_then(|(_, id)| *id);
        self.note(proved.method, Verdict::of(&outcome), Some(&proved.user), sign_on);
        let (mut page, _) = outcome?;
        if let Some((name, value, lifetime)) = &proved.cookie {
            self.visit.set_cookie(&mut page, name, value, Some(*lifetime));
        }
        Ok(page)
    }

    pub(super) fn owner<'s>(&'s self, claimant: &'s Claimant) -> Owner<'s> {
        let (proofs, sign_on) = (Proofs::of(&claimant.facts), claimant.sign_on());
        Owner { visit: self.visit, user: &claimant.user, proofs, sign_on }
    }

    pub(super) async fn enrol(mut self, method: &str, form: &Fields) -> Result<Page, Failure> {
        let Some(claimant) = &self.claimant else { return self.ask(None).await };
        let offered = enrollable(&self.visit.realm, &claimant.user).into_iter().find(|offered| *offered == method);
        let Some(method) = offered else { return self.ask(None).await };
        let (proved, step) = (Proved::new(claimant.user.clone(), method), format!("{ENROL}{method}"));
        match self.owner(claimant).enrol(method, form).await? {
            Ok(codes) if codes.is_empty() => self.accept(*proved).await,
            Ok(codes) => {
                let (claimant, mut page) = (self.record(&proved).await?, recovery_codes(self.visit, &codes)?);
                claimant.keep(self.visit, &mut page);
                self.note(method, Verdict::SUCCESS, Some(&claimant.user), claimant.sign_on());
                Ok(page)
            }
            Err(problem) => {
                let refused = Some((step.as_str(), form));
                self.ask(Some(Trouble { status: StatusCode::BAD_REQUEST, problem: &problem, refused })).await
            }
        }
    }

    /// What somebody else proves starts a login of their own.
    async fn record(&mut self, proved: &Proved) -> Result<Claimant, Failure> {
        let mut claimant = match self.claimant.take().filter(|known| known.user.subject == proved.user.subject) {
            Some(known) => known,
            None => Claimant::new(self.visit, proved.user.clone(), SignOn::default(), Basis::New).await?,
        };
        merge(&mut claimant.facts, &proved.facts);
        if let Some(id) = claimant.sign_on() {
            self.add_to(id, &proved.facts, None).await?;
        }
        Ok(claimant)
    }

    pub(super) async fn finish(&self, claimant: &Claimant) -> Result<(Page, SignOnId), Failure> {
        let (visit, user) = (self.visit, &claimant.user);
        if let Some(id) = claimant.sign_on() {
            let mut page = self.destination.go_on(visit, id, user, &claimant.facts, false);
            claimant::forget(visit, &mut page);
            return Ok((page, id));
        }
        // A further login joins the browser's sign-on, so that one logout ends both.
        let (id, facts) = match self.own_sign_on().filter(|live| live.user.subject == user.subject) {
            Some(live) => (live.id, self.add_to(live.id, &claimant.facts, claimant.spends()).await?.row),
            None => (self.begin(claimant).await?, claimant.facts.clone()),
        };
        let mut page = self.destination.go_on(visit, id, user, &facts, true);
        visit.adopt(&mut page, id, &user.subject).await?;
        claimant::forget(visit, &mut page);
        Ok((page, id))
    }

    async fn begin(&self, claimant: &Claimant) -> Result<SignOnId, Failure> {
        let session = Session::generate();
        let mut row = new_row(self.visit, &session, &claimant.user, Vec::new());
        merge(&mut row, &claimant.facts);
        if self.destination.is_approval() {
            row.address_seen_ms = 0;
        }
        self.visit.server.begin(session.id, row, claimant.spends().map(<[u8]>::to_vec).as_slice()).await?;
        Ok(session.id)
    }

    async fn add_to(&self, id: SignOnId, facts: &SignOn, spends: Option<&[u8]>) -> Result<Live, Failure> {
        let add = |live: &mut Live| {
            merge(&mut live.row, facts);
            rules::conform(&mut live.row, &live.user, &live.realm, clock::now());
            Ok(())
        };
        Ok(self.visit.server.edit(id, spends, add).await?.0)
    }
}
