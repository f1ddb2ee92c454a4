//! How soon a filter is ready, and its memory before any request.

use std::time::Duration;

use rollcall_tests::measure::{Samples, figure, goal, heading, megabytes, memory, own_memory};
use rollcall_tests::{App, Realm};

use crate::stage::{CROWD, Stage, Subject};

const STARTS: usize = 11;
/// Lets the first pulls and reports happen.
const SETTLING: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Starts {
    milliseconds: Samples,
    megabytes: Samples,
    own_megabytes: Samples,
    members: usize,
}

pub async fn measure(stage: &mut Stage) {
    let crowded = stage.crowded_app().await;
    let (mut short, mut long) = (Starts::default(), Starts::default());
    for _ in 0..STARTS {
        short.add(&stage.realm, &stage.wiki).await;
        long.add(&stage.realm, &crowded).await;
    }
    assert!(long.members > CROWD && short.members < 100);
    let per_entry = |(long, short): (&f64, &f64)| (long - short) * 1e6 / CROWD as f64;
    let entry = Samples(long.own_megabytes.0.iter().zip(&short.own_megabytes.0).map(per_entry).collect());

    heading("The filter's start and memory");
    goal("Start to ready", format!("{:.0} ms", short.milliseconds), "200 ms", short.milliseconds.median() < 200.0);
    figure("Start to ready, 100,000 entries in the list", format!("{:.0} ms", long.milliseconds));
    goal("Memory when idle", format!("{} MB", short.megabytes), "12 MB", short.megabytes.median() <= 12.0);
    figure("Of that, not shared with other filters", format!("{} MB", short.own_megabytes));
    goal("Memory for an entry in the list", format!("{entry:.0} bytes"), "200 bytes", entry.median() <= 200.0);
}

impl Starts {
    async fn add(&mut self, realm: &Realm, app: &App) {
        let filter = Subject::start(realm, app, &[]).await;
        self.members = filter.members().await;
        tokio::time::sleep(SETTLING).await;
        self.milliseconds.0.push(filter.ready_after.as_secs_f64() * 1e3);
        self.megabytes.0.push(megabytes(memory(filter.process.id())));
        self.own_megabytes.0.push(megabytes(own_memory(filter.process.id())));
    }
}
