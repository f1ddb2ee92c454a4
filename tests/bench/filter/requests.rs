//! Processor time for each request, and memory under that load.

use std::process::Command;
use std::time::Duration;

use rollcall_tests::measure::{
    LOAD_CORE, SUBJECT_CORE, Samples, figure, goal, heading, megabytes, own_memory, peak_memory, pin, pinned,
};
use rollcall_tests::{Process, cpu_time, free_port};

use crate::load::{self, BROWSER_HEADERS, Caller, Exchange};
use crate::peers;
use crate::stage::{CROWD, Stage, Subject};

const ROUNDS: usize = 11;
const ROUND: Duration = Duration::from_secs(1);
const CEDAR: &str = r#"
    permit (principal, action, resource) when { principal in Group::"staff" };
    forbid (principal, action, resource) when { resource.path like "/pages/drafts/*" }
    unless { principal in Group::"sso-admins" };"#;

struct Trial {
    process: u32,
    port: u16,
    exchanges: Vec<Exchange>,
    /// Microseconds for a request.
    costs: Samples,
}

impl Trial {
    fn new(process: &Process, port: u16, callers: &[Caller], more_headers: &str) -> Self {
        let exchanges = callers.iter().map(|caller| caller.exchange(more_headers)).collect();
        Self { process: process.id(), port, exchanges, costs: Samples::default() }
    }

    async fn cost(&self) -> f64 {
        let before = cpu_time(self.process);
        let answered = load::apply(self.port, &self.exchanges, ROUND).await;
        cpu_time(self.process).saturating_sub(before).as_secs_f64() * 1e6 / answered as f64
    }

    fn beside(&self, peer: &Self) -> String {
        format!("{} µs, {:.2} × nginx", self.costs, self.costs.over(&peer.costs))
    }

    fn judge(&self, what: &str, peer: &Self, most: f64) {
        goal(what, self.beside(peer), &format!("{most:.2} ×"), self.costs.over(&peer.costs).median() <= most);
    }
}

pub async fn compare(stage: &mut Stage) {
    let (wiki, crowded) = (stage.wiki.clone(), stage.crowded_app().await);
    let ruled = stage.add_app("ruled", |app| app.policy.cedar = Some(CEDAR.into())).await;
    let (oauth2_proxy, peer_app) = peers::oauth2_proxy(&mut stage.realm, stage.upstream.port).await;
    let nginx = peers::plain_nginx(stage.upstream.port).await;
    let plain = Subject::start(&stage.realm, &wiki, &[]).await;
    let with_crowd = Subject::start(&stage.realm, &crowded, &[]).await;
    let with_cedar = Subject::start(&stage.realm, &ruled, &[]).await;
    let threaded_port = free_port();
    // A filter starts a thread for each core that it sees, as it does in a pod with no limit.
    let on_both_cores = |command: &mut Command| pinned(&[SUBJECT_CORE, LOAD_CORE], command);
    let threaded = Subject::start_by(&stage.realm, &wiki, threaded_port, on_both_cores).await;
    pin(SUBJECT_CORE, threaded.process.id());

    let callers = stage.enter(&wiki).await;
    let unnamed = Vec::from_iter(callers.iter().map(|caller| Caller { email: String::new(), ..caller.clone() }));
    let mut trials = [
        Trial::new(&nginx.process, nginx.port, &unnamed, ""),
        Trial::new(&plain.process, wiki.port, &callers, ""),
        Trial::new(&with_crowd.process, crowded.port, &stage.enter(&crowded).await, ""),
        Trial::new(&with_cedar.process, ruled.port, &stage.enter(&ruled).await, ""),
        Trial::new(&threaded.process, threaded_port, &callers, ""),
        Trial::new(&oauth2_proxy.process, peer_app.port, &stage.enter(&peer_app).await, ""),
        Trial::new(&nginx.process, nginx.port, &unnamed, BROWSER_HEADERS),
        Trial::new(&plain.process, wiki.port, &callers, BROWSER_HEADERS),
    ];
    // The first round warms them up.
    for round in 0..=ROUNDS {
        for trial in &mut trials {
            let cost = trial.cost().await;
            trial.costs.0.extend((round > 0).then_some(cost));
        }
        assert!(with_crowd.members().await > CROWD && plain.members().await >= callers.len());
    }

    let [nginx, filter, crowd, cedar, threads, oauth2, nginx_browser, browser] = &trials;
    heading("Processor time for a request");
    figure("nginx, with no authentication", format!("{} µs", nginx.costs));
    filter.judge("Filter", nginx, 1.0);
    crowd.judge("Filter, 100,000 entries in the list", nginx, 1.0);
    cedar.judge("Filter, a Cedar rule on the path", nginx, 1.25);
    figure("Filter, two threads on the one core", threads.beside(nginx));
    figure("oauth2-proxy", oauth2.beside(nginx));
    figure("nginx, a browser's headers", format!("{} µs", nginx_browser.costs));
    figure("Filter, a browser's headers", browser.beside(nginx_browser));
    let peak = megabytes(peak_memory(filter.process).max(peak_memory(threads.process)));
    goal("Filter's memory at its peak", format!("{peak:.1} MB"), "20 MB", peak <= 20.0);
    figure("Not shared with other filters, at the end", format!("{:.1} MB", megabytes(own_memory(filter.process))));
    figure("oauth2-proxy's memory at its peak", format!("{:.1} MB", megabytes(peak_memory(oauth2.process))));
}
