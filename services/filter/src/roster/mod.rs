//! The allow-list and the settings, laid out for reading by many requests at once.

mod seat;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use rollcall_protocol::control::Position;
use rollcall_protocol::ids::PassId;
use rollcall_protocol::list::{AllowList, Member};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
pub(crate) use seat::Seat;

use crate::config::Config;
use crate::lanes::{Lane, PerLane};
use crate::refusal::Refusal;

#[derive(Default)]
pub(crate) struct Roster {
    config: ArcSwapOption<Config>,
    position: ArcSwap<Position>,
    fresh_until: AtomicU64,
    confirmed_at: AtomicU64,
    shards: PerLane<RwLock<Shard>>,
    bystanders: PerLane<Arc<Seat>>,
}

type Shard = HashMap<Member, Entry>;

struct Entry {
    version: u64,
    /// Made on first use: most members of a long list never reach this replica.
    seat: OnceLock<Arc<Seat>>,
}

impl Roster {
    /// The settings to judge by. It reads the clock itself, so a late timer cannot keep a stale list in use.
    pub(crate) fn config(&self) -> Result<Arc<Config>, Refusal> {
        if clock::steady() >= self.fresh_until() {
            return Err(Refusal::OutOfSync);
        }
        self.last_config().ok_or(Refusal::NoSuchApp)
    }

    /// The settings even if they are stale, which is enough to word a refusal.
    pub(crate) fn last_config(&self) -> Option<Arc<Config>> {
        self.config.load_full()
    }

    pub(crate) fn fresh_until(&self) -> Timestamp {
        Timestamp(self.fresh_until.load(Ordering::Acquire))
    }

    pub(crate) fn confirmed_at(&self) -> Option<Timestamp> {
        Some(self.confirmed_at.load(Ordering::Relaxed)).filter(|at| *at > 0).map(Timestamp)
    }

    pub(crate) fn members(&self) -> usize {
        self.shards.iter().map(|shard| read(shard).len()).sum()
    }

    pub(crate) fn position(&self) -> Position {
        **self.position.load()
    }

    pub(crate) fn seat(&self, member: Member) -> Option<Arc<Seat>> {
        let shard = read(self.shard(member));
        let entry = shard.get(&member)?;
        Some(entry.seat.get_or_init(|| Arc::new(Seat::new(entry.version))).clone())
    }

    /// A seat for a request that is nobody's, through which it hears of new settings.
    pub(crate) fn bystander(&self, lane: Lane) -> Arc<Seat> {
        self.bystanders.get(lane).clone()
    }

    /// The passes that have been used since the last call.
    pub(crate) fn take_active(&self) -> Vec<PassId> {
        let mut active = Vec::new();
        self.for_each_seat(|member, seat| match member {
            Member::Pass(pass) if seat.take_active() => active.push(pass),
            _ => {}
        });
        active
    }

    pub(crate) fn confirm(&self, at: Timestamp, fresh_for: Duration) {
        self.confirmed_at.store(at.0, Ordering::Relaxed);
        self.fresh_until.store((at + fresh_for).0, Ordering::Release);
    }

    pub(crate) fn set_position(&self, position: Position) {
        self.position.store(Arc::new(position));
    }

    /// Has every open stream judged again by the new settings.
    pub(crate) fn set_config(&self, config: Option<Arc<Config>>) {
        self.config.store(config);
        self.for_each_seat(|_, seat| seat.announce());
        self.wake_bystanders();
    }

    fn wake_bystanders(&self) {
        self.bystanders.iter().for_each(|seat| seat.announce());
    }

    /// Lists a member with a version, or unlists it.
    pub(crate) fn set(&self, member: Member, version: Option<u64>) {
        let mut shard = write(self.shard(member));
        let Some(version) = version else {
            shard.remove(&member).inspect(Entry::vacate);
            return;
        };
        let entry = shard.entry(member).or_insert_with(|| Entry { version, seat: OnceLock::new() });
        if std::mem::replace(&mut entry.version, version) != version {
            entry.seat.get().inspect(|seat| seat.set_version(version));
        }
    }

    /// Unlists every member that `list` does not hold.
    pub(crate) fn keep_only(&self, list: &AllowList) {
        for shard in self.shards.iter() {
            let mut shard = write(shard);
            shard.extract_if(|member, _| list.version(member).is_none()).for_each(|(_, entry)| entry.vacate());
            shard.shrink_to_fit();
        }
    }

    /// Unlists everybody, because nobody vouches for the list any more.
    pub(crate) fn close(&self) {
        self.for_each_seat(|_, seat| seat.mark_out_of_sync());
        self.keep_only(&AllowList::default());
        self.wake_bystanders();
    }

    fn for_each_seat(&self, mut visit: impl FnMut(Member, &Seat)) {
        for shard in self.shards.iter() {
            for (member, entry) in read(shard).iter() {
                entry.seat.get().inspect(|seat| visit(*member, seat));
            }
        }
    }

    fn shard(&self, member: Member) -> &RwLock<Shard> {
        let [.., last] = match member {
            Member::Pass(pass) => pass.0,
            Member::Address(IpAddr::V4(address)) => address.to_ipv6_mapped().octets(),
            Member::Address(IpAddr::V6(address)) => address.octets(),
        };
        self.shards.get(Lane::of(last.into()))
    }
}

impl Entry {
    fn vacate(&self) {
        self.seat.get().inspect(|seat| seat.vacate());
    }
}

fn read(shard: &RwLock<Shard>) -> RwLockReadGuard<'_, Shard> {
    shard.read().unwrap_or_else(PoisonError::into_inner)
}

fn write(shard: &RwLock<Shard>) -> RwLockWriteGuard<'_, Shard> {
    shard.write().unwrap_or_else(PoisonError::into_inner)
}
