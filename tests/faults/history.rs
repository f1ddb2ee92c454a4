//! What users asked and were told, and what was done to the realm meanwhile, by one clock.

use std::cell::{Cell, Ref, RefCell};
use std::fmt::{self, Display};
use std::time::{Duration, Instant};

/// Since the history began.
pub type Time = Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    Etcd(usize),
    Server(usize),
    Filter(usize),
    /// Whichever server the load balancer chose.
    AnyServer,
}

pub const MEMBERS: [Node; 3] = [Node::Etcd(0), Node::Etcd(1), Node::Etcd(2)];
pub const SERVERS: [Node; 3] = [Node::Server(0), Node::Server(1), Node::Server(2)];
pub const FILTERS: [Node; 2] = [Node::Filter(0), Node::Filter(1)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Protocol {
    Cas,
    Oidc,
}

/// Something lasting, of the user with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Record {
    Factor(usize),
    Credential(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Act {
    /// With a password, in a browser.
    LogIn,
    /// With a key. Such a sign-on lasts only while it checks in.
    SignOn,
    /// With this counter.
    CheckIn(u64),
    /// The client stops checking in, on purpose.
    FallSilent,
    /// The client has used up its resends.
    GiveUp,
    LogOut,
    /// Whether the sign-on stands.
    Ask,
    /// Through a filter's login, for a cookie of its app.
    Enter,
    /// With that cookie.
    Request,
    Issue(Protocol),
    /// The ticket or code with this number.
    Redeem(Protocol, usize),
    /// This version.
    Store(Record, u64),
    /// With the version that was found, or 0 for none.
    Read(Record, u64),
}

/// Why a call did not succeed.
#[derive(Clone, Debug, PartialEq)]
pub enum Miss {
    /// The sign-on has ended, or the ticket is no good.
    Refused,
    /// Any other answer, or none. The call may have taken effect, or still may.
    Unknown(String),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub began: Time,
    pub ended: Time,
    pub sign_on: usize,
    pub node: Node,
    pub act: Act,
    pub outcome: Result<(), Miss>,
}

/// The faults of one round.
#[derive(Clone, Debug, Default)]
pub struct Disturbance {
    pub what: String,
    pub began: Time,
    pub mending_began: Time,
    /// Every process runs again, and each member of etcd answers.
    pub ended: Time,
    /// The servers and filters that cannot be expected to serve.
    pub unfit: Vec<Node>,
    /// etcd has no quorum, or no space.
    pub is_outage: bool,
}

#[derive(Clone, Debug, Default)]
pub struct History {
    /// In the order in which they ended.
    pub calls: Vec<Call>,
    /// In order. They do not overlap.
    pub disturbances: Vec<Disturbance>,
}

pub struct Recorder {
    start: Instant,
    history: RefCell<History>,
    numbers: Cell<usize>,
}

impl Recorder {
    pub fn new() -> Self {
        Self { start: Instant::now(), history: RefCell::default(), numbers: Cell::new(0) }
    }

    pub fn now(&self) -> Time {
        self.start.elapsed()
    }

    /// For a sign-on or a ticket.
    pub fn new_number(&self) -> usize {
        self.numbers.replace(self.numbers.get() + 1)
    }

    pub fn history(&self) -> Ref<'_, History> {
        self.history.borrow()
    }

    pub async fn call<T>(
        &self,
        sign_on: usize,
        node: Node,
        act: Act,
        call: impl Future<Output = Result<T, Miss>>,
    ) -> Result<T, Miss> {
        let (began, result) = (self.now(), call.await);
        self.note(began, sign_on, node, act, &result);
        result
    }

    /// A call that has just ended.
    pub fn note<T>(&self, began: Time, sign_on: usize, node: Node, act: Act, result: &Result<T, Miss>) {
        let outcome = result.as_ref().map(drop).map_err(Miss::clone);
        self.history.borrow_mut().calls.push(Call { began, ended: self.now(), sign_on, node, act, outcome });
    }

    /// One that begins now, and lasts until it is amended.
    pub fn disturb(&self, disturbance: Disturbance) {
        let (began, never) = (self.now(), Time::from_secs(u32::MAX.into()));
        let disturbance = Disturbance { began, mending_began: never, ended: never, ..disturbance };
        self.history.borrow_mut().disturbances.push(disturbance);
    }

    pub fn amend(&self, change: impl FnOnce(&mut Disturbance, Time)) {
        change(self.history.borrow_mut().disturbances.last_mut().unwrap(), self.now());
    }

    /// As readiness probes would tell a load balancer.
    pub fn fit_servers(&self) -> Vec<Node> {
        let history = self.history();
        let current = history.disturbances.last().filter(|disturbance| disturbance.ended > self.now());
        SERVERS.into_iter().filter(|server| current.is_none_or(|current| !current.unfit.contains(server))).collect()
    }
}

impl Call {
    pub fn succeeded(&self) -> bool {
        self.outcome.is_ok()
    }

    pub fn was_refused(&self) -> bool {
        self.outcome == Err(Miss::Refused)
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self.outcome, Err(Miss::Unknown(_)))
    }
}

impl Display for Call {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { began, ended, sign_on, node, act, outcome } = self;
        let (began, ended) = (began.as_secs_f64(), ended.as_secs_f64());
        write!(out, "{began:.3} to {ended:.3} sign-on {sign_on} at {node:?}: {act:?} {outcome:?}")
    }
}

impl Display for Disturbance {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [began, mending, ended] = [self.began, self.mending_began, self.ended].map(|time| time.as_secs_f64());
        write!(out, "{began:.3} to {ended:.3} FAULT, mended from {mending:.3}: {}", self.what)
    }
}

/// A line for each call and disturbance, in the order in which they began.
impl Display for History {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let calls = self.calls.iter().map(|call| (call.began, call as &dyn Display));
        let mut lines: Vec<_> = calls.chain(self.disturbances.iter().map(|it| (it.began, it as _))).collect();
        lines.sort_by_key(|(began, _)| *began);
        lines.into_iter().try_for_each(|(_, line)| writeln!(out, "{line}"))
    }
}
