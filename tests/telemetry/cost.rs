//! Measures the CPU time that telemetry costs a filter: `make measure-telemetry`.
//!
//! One filter of each kind serves the same app, and all are loaded at once, so whatever else the machine does falls on
//! them alike. The first two are the same, and their difference is the noise.

#[expect(dead_code, reason = "the tests use the rest")]
mod collector;

use std::process::Command;

use rollcall_tests::measure::peak_memory;
use rollcall_tests::{PASSWORD, Process, Realm, Visitor, cpu_time, eventually, free_port, http_client, wait_for_port};

use crate::collector::Collector;

const ROUNDS: usize = 15;
const SECONDS: usize = 4;

struct Subject {
    name: &'static str,
    port: u16,
    process: Process,
    /// CPU microseconds for a request, in each round.
    costs: Vec<f64>,
}

#[tokio::main]
async fn main() {
    let release_filter = std::env::args().nth(1).expect("name a release build of rollcall-filter");
    let (mut realm, collector) = (Realm::start().await, Collector::start().await);
    let upstream = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let app = realm.add_app("wiki", upstream.local_addr().unwrap().port(), |_| {}).await;
    tokio::spawn(axum::serve(upstream, axum::Router::new().fallback("hello")).into_future());
    let (_door, visitor) = (realm.filter(&app).await, Visitor::new());
    visitor.log_in(&app.url, "alice", PASSWORD).await;

    let (mut subjects, mut scraped) = (Vec::new(), Vec::new());
    for (name, has_metrics, ratio) in [
        ("off", false, None),
        ("off, again", false, None),
        ("Prometheus", true, None),
        ("Prometheus and OTLP, 1% traced", true, Some("0.01")),
        ("Prometheus and OTLP, all traced", true, Some("1")),
    ] {
        let (port, mut command) = (free_port(), Command::new(&release_filter));
        command.args(realm.filter_command(&app, port, &realm.control_ports()).get_args());
        if has_metrics {
            scraped.push(free_port());
            command.env("ROLLCALL_METRICS_LISTEN", format!("127.0.0.1:{}", scraped.last().unwrap()));
        }
        if let Some(ratio) = ratio {
            // The batches keep their default timing.
            command.envs(collector.environment("http/protobuf").into_iter().take(3));
            command.env("OTEL_TRACES_SAMPLER", "parentbased_traceidratio").env("OTEL_TRACES_SAMPLER_ARG", ratio);
        }
        subjects.push(Subject { name, port, process: Process::spawn(&mut command), costs: Vec::new() });
        wait_for_port(port).await;
        let url = format!("http://wiki.localhost:{port}/");
        eventually("the filter admits", async || visitor.fetch(&url).await.status == 200).await;
    }

    let cookie = format!("Cookie: {}", visitor.cookie_header(&app.url));
    for _ in 0..ROUNDS {
        futures::future::join_all(subjects.iter_mut().map(|subject| subject.load(&cookie))).await;
        for port in &scraped {
            http_client().get(format!("http://127.0.0.1:{port}/metrics")).send().await.unwrap();
        }
    }
    println!("{:32} {:>10} {:>8}  {:18} {:>9}", "telemetry", "µs/request", "median", "quartiles", "memory");
    for subject in &subjects {
        let extra = subject.costs.iter().zip(&subjects[0].costs).map(|(own, base)| (own / base - 1.0) * 100.0);
        let ([low, median, high], [_, cost, _]) = (quartiles(extra.collect()), quartiles(subject.costs.clone()));
        let memory = format!("{} kB", peak_memory(subject.process.id()) / 1024);
        println!("{:32} {cost:10.1} {median:+7.1}%  {low:+6.1}% to {high:+5.1}% {memory:>9}", subject.name);
    }
}

impl Subject {
    async fn load(&mut self, cookie: &str) {
        let (before, mut wrk) = (cpu_time(self.process.id()), tokio::process::Command::new("wrk"));
        wrk.args(["-t1", "-c8", &format!("-d{SECONDS}s"), "-H", cookie, &format!("http://127.0.0.1:{}/", self.port)]);
        let report = String::from_utf8(wrk.output().await.unwrap().stdout).unwrap();
        assert!(!report.contains("Non-2xx"), "{report}");
        let requests = report.split(" requests in").next().unwrap().split_whitespace().last().unwrap();
        self.costs.push(
            cpu_time(self.process.id()).saturating_sub(before).as_secs_f64() * 1e6 / requests.parse::<f64>().unwrap(),
        );
    }
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[values.len() * quarter / 4])
}
