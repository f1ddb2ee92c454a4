//! Admitting a request on a CAS proxy ticket, by which a front end calls this app as its user.

use http::uri::PathAndQuery;
use rollcall_protocol::control::ProxyTicketRequest;
use rollcall_protocol::settings::ProxyTickets;

use super::admission::Admitted;
use super::{Action, Visit};
use crate::config::Config;
use crate::permit::{Basis, Permit, Scope};
use crate::refusal::Refusal;

const PARAMETER: &str = "ticket=";

impl Visit<'_> {
    /// `None` if the request is for the other ways in to decide. A bad ticket never falls back on them.
    pub(super) async fn as_proxy(&self) -> Option<Result<Action, Refusal>> {
        match self.head.uri.path_and_query().and_then(|target| split(self.config, target)) {
            // Boxed, since other requests should not pay for the size of this future.
            Some((ticket, target)) => Some(Box::pin(self.redeem_proxy_ticket(ticket, &target)).await),
            None if self.config.settings.proxy_tickets == ProxyTickets::Required => {
                Some(self.as_public().await.map_err(|_| Refusal::ProxyTicketRequired))
            }
            None => None,
        }
    }

    async fn redeem_proxy_ticket(&self, ticket: &str, target: &str) -> Result<Action, Refusal> {
        let filter = &self.session.connection.filter;
        // Never from the Host header, which would let in a ticket that was meant for another service.
        let request =
            ProxyTicketRequest { ticket: ticket.to_owned(), service: format!("{}{target}", self.config.origin) };
        let permit = async {
            let pass = filter.pass(filter.link.redeem_proxy_ticket(request).await?).await?;
            let scope = Scope { is_proxied: true, ..Scope::request(self.head, self.client) };
            Permit::issue(filter, self.config, Basis::Pass(pass), scope).await
        };
        let (permit, holder) = permit.await.map_err(|refusal| match refusal {
            Refusal::NotSignedOn => Refusal::BadProxyTicket,
            other => other,
        })?;
        Ok(Action::Forward(Admitted { permit, holder, config: self.config.clone(), client: self.client }))
    }
}

/// The target that the app is sent: the front end's own, without the ticket that was for the filter.
pub(super) fn without_ticket(config: &Config, target: PathAndQuery) -> PathAndQuery {
    split(config, &target).and_then(|(_, rest)| rest.parse().ok()).unwrap_or(target)
}

/// The last proxy ticket in the query, and the target without it.
fn split<'a>(config: &Config, target: &'a PathAndQuery) -> Option<(&'a str, String)> {
    let query = target.query().filter(|_| config.settings.takes_proxy_tickets_at(target.path()))?;
    let ticket_in = |pair: &'a str| pair.strip_prefix(PARAMETER).filter(|value| value.starts_with("PT-"));
    let ticket = query.rsplit('&').find_map(ticket_in)?;
    let rest = query.split('&').filter(|pair| ticket_in(pair).is_none()).collect::<Vec<_>>().join("&");
    Some((ticket, format!("{}{}{rest}", target.path(), if rest.is_empty() { "" } else { "?" })))
}
