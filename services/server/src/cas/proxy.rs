//! Letting one app call another as the user: proxy-granting tickets, and the proxy tickets that they buy.

use std::net::IpAddr;

use axum::body::Bytes;
use http::StatusCode;
use rollcall_cas::response::Format;
use rollcall_cas::rules::App;
use rollcall_cas::stored::{Grant, Issued, Proxy};
use rollcall_cas::{GrantingTicket, Kind, Refusal, Service, Ticket};
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_runtime::clock;

use super::issuance::{Attempt, Step};
use super::{answer, parameters, status};
use crate::outbound::Call;
use crate::server::Server;
use crate::sign_ons::Live;
use crate::turns::network;
use crate::web::{Page, Visit};

pub(super) async fn issue(visit: Visit, form: Bytes) -> Page {
    let (server, asked) = (&*visit.server, parameters(&visit, &form));
    let (format, mut attempt) = (Format::asked_for(&asked), Attempt::new(Step::Proxy, visit.address));
    let issuing = async {
        format.clone()?;
        let (granting, target) = (asked.required("pgt")?, asked.required("targetService")?);
        let granting = GrantingTicket::parse(granting).ok_or(Refusal::UnknownTicket)?;
        let Grant { sign_on, proxies } = server.find_grant(&granting, &network(visit.address)).await?;
        attempt.proxies = proxies.iter().map(|proxy| proxy.app.clone()).collect();
        let live = server.sign_on_behind(&sign_on, &proxies).await?;
        attempt.by(&live);
        let target = Service::parse(target)?;
        attempt.app = App::serving(live.realm.settings(), &target)?.id.to_string();
        server.proxy_ticket(&live, proxies, &target).await
    };
    let outcome = issuing.await;
    attempt.note(server, &outcome);
    let format = format.unwrap_or_default();
    answer(status(&outcome), format.content_type(), format.proxy(&outcome))
}

impl Server {
    /// The target must list every one of `proxies`, and admit the user there itself.
    pub(crate) async fn proxy_ticket(
        &self,
        live: &Live,
        proxies: Vec<Proxy>,
        target: &Service,
    ) -> Result<Ticket, Refusal> {
        let app = App::serving(live.realm.settings(), target)?;
        app.check_proxies(&proxies)?;
        self.issue_proxied(live, app, proxies, target).await
    }

    /// The portal's ticket, which opens the app's summary and nothing else.
    pub(crate) async fn summary_ticket(&self, live: &Live, app: &AppId, from: IpAddr) -> Result<Ticket, Refusal> {
        let (portal, mut attempt) = (Proxy::portal(&live.realm.settings().url), Attempt::new(Step::Proxy, from));
        (attempt.app, attempt.proxies) = (app.to_string(), vec![portal.app.clone()]);
        attempt.by(live);
        let (app, service) = App::summarising(live.realm.settings(), app.as_str())?;
        let outcome = self.issue_proxied(live, app, vec![portal], &service).await;
        attempt.note(self, &outcome);
        outcome
    }

    /// The one way to a proxy ticket.
    async fn issue_proxied(
        &self,
        live: &Live,
        app: App<'_>,
        proxies: Vec<Proxy>,
        target: &Service,
    ) -> Result<Ticket, Refusal> {
        check_access(live, app, target)?;
        let pass = match live.row.passes.get(app.id.as_str()) {
            Some(pass) => pass.clone(),
            None => self.enter_unattended(live.id, app.id).await?.to_vec(),
        };
        let (sign_on, app, service) = (live.id.to_vec(), app.id.to_string(), target.digest().to_vec());
        self.issue_ticket(live, Kind::Proxy, Issued { sign_on, app, pass, service, is_new_login: false, proxies }).await
    }

    /// Sends a proxy-granting ticket to the app that has validated `issued`, and returns the IOU for it.
    pub(super) async fn grant_proxying(
        &self,
        live: &Live,
        app: App<'_>,
        issued: &Issued,
        callback: &str,
    ) -> Result<String, Refusal> {
        let address = app.callback(live.realm.settings(), &issued.proxies, callback)?;
        self.cas.allow(&live.user.subject, clock::steady())?;
        let (ticket, iou) = GrantingTicket::generate(PassId::from_bytes(&issued.pass).ok_or(Refusal::Ended)?);
        let holder = Proxy { app: issued.app.clone(), pass: issued.pass.clone(), callback: callback.to_owned() };
        let proxies = std::iter::once(holder).chain(issued.proxies.iter().cloned()).collect();
        // Stored first, since an app may use it before it answers.
        self.keep_grant(live, &ticket, &Grant { sign_on: live.id.to_vec(), proxies }).await?;
        let call = Call::get(address.with(&[("pgtIou", &iou), ("pgtId", ticket.expose())]));
        let cause = match self.call(&live.realm, app.id, call).await {
            Ok(answer) if answer.status == StatusCode::OK => return Ok(iou),
            Ok(answer) => format!("it answered {}", answer.status.as_u16()),
            // Whoever holds a ticket reads the refusal, so what the server saw of the network is only logged.
            Err(error) => {
                tracing::warn!(app = %app.id, %error, "a CAS proxy callback failed");
                "the server's log has the cause".to_owned()
            }
        };
        self.drop_grant(&ticket).await?;
        Err(Refusal::CallbackFailed(cause))
    }

    /// The sign-on, if it stands and every proxy still holds the pass that it had.
    pub(super) async fn sign_on_behind(&self, sign_on: &[u8], proxies: &[Proxy]) -> Result<Live, Refusal> {
        let live = self.live(SignOnId::from_bytes(sign_on).ok_or(Refusal::Ended)?).await?;
        let stands = |proxy: &Proxy| {
            live.row.passes.get(&proxy.app) == Some(&proxy.pass)
                && App::named(live.realm.settings(), &proxy.app).is_some()
        };
        proxies.iter().all(|proxy| proxy.is_portal() || stands(proxy)).then_some(live).ok_or(Refusal::Ended)
    }
}

/// There is no browser to ask for more, so what the sign-on lacks is a refusal.
pub(super) fn check_access(live: &Live, app: App<'_>, service: &Service) -> Result<(), Refusal> {
    let denial = || Refusal::Denied(format!("The user has no access to this address of {}. Ask its owner.", app.id));
    live.may_reach(app.id.as_str(), service.path()).then_some(()).ok_or_else(denial)
}
