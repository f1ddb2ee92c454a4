//! Validating a ticket, for an app in any version of the protocol or for a filter.

use std::net::IpAddr;

use axum::body::Bytes;
use rollcall_cas::response::{self, Format};
use rollcall_cas::rules::{App, Demand};
use rollcall_cas::stored::Issued;
use rollcall_cas::{Authentication, Kind, Parameters, Person, Refusal, Service, Ticket};
use rollcall_identity::User;
use rollcall_protocol::control::{ProxyTicketRequest, RedeemReply};
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_runtime::clock;
use tonic::Status;

use super::issuance::{Attempt, Step};
use super::tickets::Stage;
use super::{answer, parameters, proxy, status};
use crate::server::Server;
use crate::sign_ons::Live;
use crate::turns::network;
use crate::web::{Page, Visit};

/// What a route wants of a ticket.
struct Wish<'a> {
    demand: Demand,
    callback: Option<&'a str>,
}

pub(super) async fn plain(visit: Visit, form: Bytes) -> Page {
    let asked = parameters(&visit, &form);
    let wish = demand(&asked, "service", false).map(|demand| Wish { demand, callback: None });
    let outcome = validate(&visit, asked.required("ticket"), wish).await.map(|(_, success)| success);
    answer(status(&outcome), "text/plain; charset=utf-8", response::plain(&outcome))
}

pub(super) async fn structured(visit: Visit, form: Bytes, takes_proxy_tickets: bool) -> Page {
    let asked = parameters(&visit, &form);
    let format = Format::asked_for(&asked);
    let wish = format.clone().and_then(|_| {
        Ok(Wish { demand: demand(&asked, "service", takes_proxy_tickets)?, callback: asked.optional("pgtUrl")? })
    });
    let outcome = validate(&visit, asked.required("ticket"), wish).await.map(|(_, success)| success);
    let format = format.unwrap_or_default();
    answer(status(&outcome), format.content_type(), format.validation(&outcome))
}

pub(super) async fn saml(visit: Visit, body: Bytes) -> Page {
    use rollcall_cas::saml::{CONTENT_TYPE, Request, response};

    let (asked, request) = (parameters(&visit, &[]), Request::parse(&body));
    let wish = demand(&asked, "TARGET", false).map(|demand| Wish { demand, callback: None });
    let ticket = request.as_ref().map(|request| request.ticket.as_str()).map_err(Refusal::clone);
    let outcome = validate(&visit, ticket, wish).await;
    let id = request.ok().and_then(|request| request.id);
    answer(status(&outcome), CONTENT_TYPE, response(&visit.realm.settings().url, id.as_deref(), outcome, clock::now()))
}

fn demand(asked: &Parameters, service: &'static str, takes_proxy_tickets: bool) -> Result<Demand, Refusal> {
    Ok(Demand { service: Service::parse(asked.required(service)?)?, renew: asked.is_set("renew"), takes_proxy_tickets })
}

async fn validate(
    visit: &Visit,
    ticket: Result<&str, Refusal>,
    wish: Result<Wish<'_>, Refusal>,
) -> Result<(Service, Authentication), Refusal> {
    let (server, mut attempt) = (&*visit.server, Attempt::new(Step::Validate, visit.address));
    let validation = async {
        // The ticket is spent first, so that it is gone whatever else is wrong with the request.
        let spent = server.spend_ticket(ticket?, &network(visit.address), &mut attempt).await;
        let (Wish { demand, callback }, (ticket, issued)) = (wish?, spent?);
        let live = server.honour(&ticket, &issued, &demand, &mut attempt).await?;
        let app = App::named(live.realm.settings(), &issued.app).ok_or(Refusal::UnknownService)?;
        let mut success = describe(&live, app, &issued);
        if let Some(callback) = callback {
            success.granting_iou = Some(server.grant_proxying(&live, app, &issued, callback).await?);
        }
        // A summary opens no session, and its many tickets would crowd out the logout notices of real ones.
        if !issued.is_for_summary() {
            server.follow_session(&live, app, &demand.service, &ticket, &issued).await?;
        }
        Ok((demand.service, success))
    };
    let outcome = validation.await;
    attempt.note(server, &outcome);
    outcome
}

impl Server {
    /// For the filter of `app`, which keeps no session and so wants no logout notice.
    pub(crate) async fn redeem_proxy_ticket(
        &self,
        app: &AppId,
        from: IpAddr,
        request: &ProxyTicketRequest,
    ) -> Result<RedeemReply, Status> {
        let mut attempt = Attempt::new(Step::Validate, from);
        attempt.app = app.to_string();
        let redemption = async {
            let caller = [&network(from), app.as_str().as_bytes()].concat();
            let (ticket, issued) = self.spend_ticket(&request.ticket, &caller, &mut attempt).await?;
            if ticket.kind() != Kind::Proxy || issued.app != app.as_str() {
                return Err(Refusal::WrongService);
            }
            let demand = Demand { service: Service::parse(&request.service)?, renew: false, takes_proxy_tickets: true };
            let live = self.honour(&ticket, &issued, &demand, &mut attempt).await?;
            Ok(RedeemReply { pass: issued.pass, position: Some(self.position_at(live.revision)) })
        };
        let outcome = redemption.await;
        attempt.note(self, &outcome);
        outcome.map_err(|refusal| match refusal {
            Refusal::Unavailable => Status::unavailable(refusal.to_string()),
            Refusal::Denied(_) | Refusal::ProxyNotListed { .. } => Status::permission_denied(refusal.to_string()),
            _ => Status::invalid_argument(refusal.to_string()),
        })
    }

    async fn spend_ticket(
        &self,
        text: &str,
        caller: &[u8],
        attempt: &mut Attempt,
    ) -> Result<(Ticket, Issued), Refusal> {
        let ticket = Ticket::parse(text).ok_or(Refusal::UnknownTicket)?;
        let issued = self.take_ticket(Stage::Issued, &ticket, caller).await?;
        (attempt.app, attempt.sign_on) = (issued.app.clone(), SignOnId::from_bytes(&issued.sign_on));
        attempt.proxies = issued.proxies.iter().map(|proxy| proxy.app.clone()).collect();
        Ok((ticket, issued))
    }

    /// The ticket's sign-on, if all that the ticket was issued on still holds.
    async fn honour(
        &self,
        ticket: &Ticket,
        issued: &Issued,
        demand: &Demand,
        attempt: &mut Attempt,
    ) -> Result<Live, Refusal> {
        let live = self.sign_on_behind(&issued.sign_on, &issued.proxies).await?;
        attempt.by(&live);
        let app = demand.check(live.realm.settings(), ticket.kind(), issued)?;
        if live.row.passes.get(&issued.app) != Some(&issued.pass) {
            return Err(Refusal::Ended);
        }
        proxy::check_access(&live, app, &demand.service)?;
        Ok(live)
    }
}

fn describe(live: &Live, app: App<'_>, issued: &Issued) -> Authentication {
    let (User { subject, username, name, email, groups, attributes, .. }, assurance) =
        (live.released(app.id), live.assurance());
    Authentication {
        person: Person { username, subject, name, email, groups, attributes, has_roles: live.roles(app.id).is_some() },
        authenticated: assurance.authenticated,
        methods: assurance.methods,
        multi_factor: assurance.multi_factor,
        is_new_login: issued.is_new_login,
        names: app.cas.attribute_names.clone(),
        granting_iou: None,
        proxies: issued.proxies.iter().map(|proxy| proxy.callback.clone()).collect(),
    }
}
