//! Leave to pass traffic to the app, which lasts only while the reasons for it do.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use http::HeaderValue;
use rollcall_protocol::settings::ProxyTickets;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, strangers};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::io::{InspectReader, InspectWriter};

use crate::Filter;
use crate::cache::Occupancy;
use crate::config::Config;
use crate::holder::{Holder, Pass};
pub(crate) use crate::judgement::Scope;
use crate::refusal::Refusal;
use crate::roster::Seat;

/// On whose account traffic passes.
pub(crate) enum Basis {
    Public(Arc<Seat>),
    Address(Arc<Seat>),
    Pass(Pass),
}

/// Covers one request, stream or connection. Only [`Permit::issue`] makes one, and forwarding demands it.
pub(crate) struct Permit {
    filter: Arc<Filter>,
    basis: Basis,
    scope: Scope,
    grounds: Grounds,
    last_traffic: AtomicU64,
    /// For an app that asks for identity tokens.
    pub assertion: Option<HeaderValue>,
    _occupancy: Option<Occupancy>,
}

/// What the first judgement rested on. While all of it stands, asking again would give the same answer.
struct Grounds {
    config: Weak<Config>,
    version: u64,
    until: Timestamp,
}

impl Grounds {
    fn stand(&self, config: &Config, seat: &Seat, now: Timestamp) -> bool {
        std::ptr::eq(self.config.as_ptr(), config)
            && seat.version() == self.version
            && !seat.is_vacated()
            && now < self.until
    }
}

impl Basis {
    fn seat(&self) -> &Seat {
        match self {
            Self::Public(seat) | Self::Address(seat) | Self::Pass(Pass { seat, .. }) => seat,
        }
    }
}

impl Permit {
    /// The permit, and the user that the app may be told about.
    pub(crate) async fn issue(
        filter: &Arc<Filter>,
        config: &Arc<Config>,
        basis: Basis,
        scope: Scope,
    ) -> Result<(Arc<Self>, Option<Arc<Holder>>), Refusal> {
        let now = clock::steady();
        let mut permit = Self {
            filter: filter.clone(),
            grounds: Grounds { config: Arc::downgrade(config), version: basis.seat().version(), until: now },
            basis,
            scope,
            last_traffic: AtomicU64::default(),
            assertion: None,
            _occupancy: None,
        };
        let (holder, holds_for) = permit.judge(config).await?;
        permit.grounds.until = now + holds_for;
        if !matches!(permit.basis, Basis::Public(_)) {
            strangers::vouch();
        }
        if let Basis::Pass(pass) = &permit.basis {
            permit._occupancy = Some(pass.seat.stay.occupy());
            if config.proxy.assertion.is_some() && permit.scope.uri.is_some() {
                permit.assertion = Some(Box::pin(filter.assertion(pass, config)).await?);
            }
        }
        if config.judge.has_dry_run() {
            permit.note_dry_run(config, holder.as_deref());
        }
        permit.note_traffic();
        Ok((Arc::new(permit), holder))
    }

    /// The one decision, for a request that arrives and for a stream that is already open. It also says how long
    /// the answer holds.
    async fn judge(&self, config: &Arc<Config>) -> Result<(Option<Arc<Holder>>, Duration), Refusal> {
        if self.scope.foreign_origin.as_ref().is_some_and(|origin| !config.lists_origin(origin)) {
            return Err(Refusal::CrossOrigin);
        }
        match (config.settings.proxy_tickets, self.scope.is_proxied) {
            (_, true)
                if !self.scope.uri.as_ref().is_some_and(|it| config.settings.takes_proxy_tickets_at(it.path())) =>
            {
                return Err(Refusal::BadProxyTicket);
            }
            (ProxyTickets::Required, false) if !matches!(self.basis, Basis::Public(_)) => {
                return Err(Refusal::ProxyTicketRequired);
            }
            _ => {}
        }
        let unnamed = match &self.basis {
            Basis::Public(_) => config.judge.stranger(),
            Basis::Address(seat) if config.proxy.by_address.is_some() && !seat.is_vacated() => {
                config.judge.listed_address()
            }
            Basis::Address(_) => return Err(Refusal::NotSignedOn),
            Basis::Pass(pass) => {
                let holder = self.filter.holder(pass, config).await?;
                return self.scope.decide(config, &holder.standing).map(|holds_for| (Some(holder), holds_for));
            }
        };
        self.scope.decide(config, unnamed).map(|holds_for| (None, holds_for)).map_err(|_| Refusal::NotSignedOn)
    }

    /// Records what the policies on trial hold against traffic that passes.
    fn note_dry_run(&self, config: &Config, holder: Option<&Holder>) {
        let standing = match (holder, &self.basis) {
            (Some(holder), _) => &holder.standing,
            (None, Basis::Address(_)) => config.judge.listed_address(),
            (None, _) => config.judge.stranger(),
        };
        if let Some(cause) = config.judge.dry_run(standing, &self.scope.question()) {
            self.filter.instruments.would_refuse(&cause, &self.scope, holder.map(|holder| &holder.identity));
        }
    }

    pub(crate) fn pass(&self) -> Option<&Pass> {
        if let Basis::Pass(pass) = &self.basis { Some(pass) } else { None }
    }

    /// As metrics name the decision.
    pub(crate) fn basis_name(&self) -> &'static str {
        match self.basis {
            Basis::Public(_) => "public",
            Basis::Address(_) => "by-address",
            Basis::Pass(_) => "signed-on",
        }
    }

    /// Puts off the idle limit, and counts as a browser's check-in.
    pub(crate) fn note_traffic(&self) {
        self.last_traffic.store(clock::steady().0, Ordering::Relaxed);
        // A front end can go on calling after its user has left.
        if !self.scope.is_proxied {
            self.basis.seat().mark_active();
        }
    }

    /// Resolves when the sign-on ends, the policy no longer allows this, the list goes stale, or traffic stops.
    pub(crate) async fn lapsed(self: Arc<Self>) -> Refusal {
        loop {
            let changed = self.basis.seat().changed();
            match self.time_left().await {
                Ok(left) => drop(tokio::time::timeout(left, changed).await),
                Err(refusal) => return refusal,
            }
        }
    }

    async fn time_left(&self) -> Result<Duration, Refusal> {
        let (config, now) = (self.filter.roster.config()?, clock::steady());
        let fresh_for = if self.grounds.stand(&config, self.basis.seat(), now) {
            self.grounds.until.since(now)
        } else {
            Box::pin(self.judge(&config)).await?.1
        };
        let quiet = now.since(Timestamp(self.last_traffic.load(Ordering::Relaxed)));
        let left = config.proxy.idle_timeout.checked_sub(quiet).filter(|left| !left.is_zero());
        Ok(left.ok_or(Refusal::Idle)?.min(fresh_for))
    }

    /// `io`, with what passes through it noted as traffic.
    pub(crate) fn meter<Io>(self: &Arc<Self>, io: Io) -> impl AsyncRead + AsyncWrite + Unpin + Send + use<Io>
    where
        Io: AsyncRead + AsyncWrite + Unpin + Send,
    {
        let noting = |permit: Arc<Self>| move |_: &[u8]| permit.note_traffic();
        InspectReader::new(InspectWriter::new(io, noting(self.clone())), noting(self.clone()))
    }

    /// Runs `work` until it is done or the permit lapses.
    pub(crate) async fn covering(self: Arc<Self>, work: impl Future<Output = io::Result<()>>) {
        tokio::select! {
            biased;
            refusal = rollcall_runtime::seldom(self.lapsed()) => tracing::debug!(?refusal, "closed a stream"),
            outcome = work => drop(outcome.inspect_err(|error| tracing::debug!(%error, "a stream ended badly"))),
        }
    }

    /// Copies in both directions, each of which may end by itself.
    pub(crate) async fn splice(
        self: Arc<Self>,
        client: impl AsyncRead + AsyncWrite + Unpin + Send,
        app: impl AsyncRead + AsyncWrite + Unpin,
    ) {
        let client = self.meter(client);
        self.covering(crate::pump::both_ways(client, app)).await;
    }
}
