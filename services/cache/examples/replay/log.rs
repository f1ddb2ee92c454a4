//! A synthetic log of requests to one app. Every figure here is made up, and none comes from real users.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use rollcall_cache::branch;
use rollcall_protocol::time::Timestamp;

pub const USERS: usize = 300;
pub const DAY: Duration = Duration::from_hours(24);

/// How a kind of user behaves. Each figure is a mean.
#[derive(Clone, Copy)]
struct Habit {
    visits_a_day: f64,
    visit_minutes: f64,
    seconds_between_requests: f64,
}

const DEPARTMENTS: [(&str, Habit); 3] = [
    ("support", Habit { visits_a_day: 2.0, visit_minutes: 120.0, seconds_between_requests: 120.0 }),
    ("engineering", Habit { visits_a_day: 4.0, visit_minutes: 20.0, seconds_between_requests: 90.0 }),
    ("sales", Habit { visits_a_day: 3.0, visit_minutes: 3.0, seconds_between_requests: 30.0 }),
];
const EVENING: Habit = Habit { visits_a_day: 0.3, visit_minutes: 4.0, seconds_between_requests: 45.0 };

#[derive(Clone, Copy, PartialEq)]
pub enum Pattern {
    /// The department, which the tree knows, decides a user's habit.
    ByDepartment,
    /// Each working day's habit is drawn afresh, so the department says nothing.
    Unrelated,
}

pub struct Request {
    pub at: Timestamp,
    pub user: usize,
    /// An index into [`Log::branches`].
    pub branch: usize,
}

pub struct Log {
    /// In the order of time.
    pub requests: Vec<Request>,
    pub branches: Vec<Vec<String>>,
}

/// SplitMix64, written out so that no library's release can change the log.
struct Random(u64);

impl Random {
    /// From 0 up to 1.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn exponential(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.uniform()).ln()
    }

    /// The seconds of a day's requests, for visits that begin between two hours.
    fn day(&mut self, habit: Habit, (from, to): (f64, f64)) -> Vec<f64> {
        let (mut seconds, mut hour) = (Vec::new(), from);
        loop {
            hour += self.exponential((to - from) / habit.visits_a_day);
            if hour >= to {
                return seconds;
            }
            let (mut second, end) = (hour * 3600.0, hour * 3600.0 + self.exponential(habit.visit_minutes * 60.0));
            while second <= end {
                seconds.push(second);
                second += self.exponential(habit.seconds_between_requests);
            }
        }
    }
}

pub fn generate(seed: u64, days: u32, pattern: Pattern) -> Log {
    let (mut random, mut log) = (Random(seed), Log { requests: Vec::new(), branches: Vec::new() });
    for (user, (department, own_habit)) in DEPARTMENTS.into_iter().cycle().take(USERS).enumerate() {
        let attributes = BTreeMap::from([("department".to_owned(), vec![department.to_owned()])]);
        let mut branch_at = |address: [u8; 4]| {
            log.branches.push(branch::of_user(Some(IpAddr::from(address)), &["department".into()], &attributes));
            log.branches.len() - 1
        };
        let (office, home) = (branch_at([10, (user % 2) as u8, 0, 1]), branch_at([100, 64 + (user % 8) as u8, 0, 1]));
        for day in (0..days).filter(|day| day % 7 < 5) {
            let drawn = DEPARTMENTS.get((random.uniform() * 3.0) as usize).filter(|_| pattern == Pattern::Unrelated);
            let habit = drawn.map_or(own_habit, |(_, habit)| *habit);
            for (habit, hours, branch) in [(habit, (8.0, 17.0), office), (EVENING, (19.0, 23.0), home)] {
                let at = |second| Timestamp(0) + DAY * day + Duration::from_secs_f64(second);
                log.requests.extend(random.day(habit, hours).into_iter().map(|it| Request {
                    at: at(it),
                    user,
                    branch,
                }));
            }
        }
    }
    log.requests.sort_by_key(|request| (request.at, request.user));
    log
}
