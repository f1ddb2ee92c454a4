//! A real Prometheus, and the dashboards' queries put to it.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{PATIENCE, Process, eventually, free_port, http_client};

pub struct Prometheus {
    port: u16,
    _process: Process,
    _folder: TempDir,
}

/// A loopback port, with the labels that the chart's monitors would give it.
pub struct Target {
    pub port: u16,
    pub component: &'static str,
    pub realm: Option<String>,
}

impl Prometheus {
    /// Returns once every target has been scraped.
    pub async fn start(targets: &[Target], interval: Duration) -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let group = |target: &Target| {
            let labels = json!({"rollcall_component": target.component, "rollcall_realm": target.realm.as_deref().unwrap_or("")});
            json!({"targets": [format!("127.0.0.1:{}", target.port)], "labels": labels})
        };
        let interval = format!("{}ms", interval.as_millis());
        let settings = json!({
            "global": {"scrape_interval": interval, "scrape_timeout": interval},
            "scrape_configs": [{"job_name": "all", "honor_labels": true, "static_configs": Value::from_iter(targets.iter().map(group))}],
        });
        std::fs::write(folder.path().join("settings.yml"), settings.to_string()).unwrap();
        let mut command = Command::new("prometheus");
        command.current_dir(folder.path()).args(["--config.file=settings.yml", "--storage.tsdb.path=data"]);
        let process = Process::spawn(command.arg(format!("--web.listen-address=127.0.0.1:{port}")));
        let prometheus = Self { port, _process: process, _folder: folder };
        let all_up =
            async || prometheus.values("count(max_over_time(up[5m]) == 1)").await == Ok(vec![targets.len() as f64]);
        eventually("Prometheus has scraped every target", all_up).await;
        prometheus
    }

    /// Each series' value just now.
    pub async fn values(&self, query: &str) -> Result<Vec<f64>, String> {
        let value = |series: &Value| series["value"][1].as_str().unwrap().parse().unwrap();
        Ok(self.series(query).await?.iter().map(value).collect())
    }

    async fn series(&self, query: &str) -> Result<Vec<Value>, String> {
        let request = http_client().post(format!("http://127.0.0.1:{}/api/v1/query", self.port));
        let answer = async { request.form(&[("query", query)]).send().await?.json::<Value>().await };
        let answer = answer.await.map_err(|error| error.to_string())?;
        answer["data"]["result"].as_array().cloned().ok_or_else(|| answer.to_string())
    }

    /// Fails unless each of a dashboard's variables offers its value, and every query has a number to show, both for
    /// that realm and app and for All. `stir` is called between tries, to keep the realm busy.
    pub async fn fills(&self, dashboard: &str, realm: &str, app: &str, mut stir: impl AsyncFnMut()) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(format!("../charts/rollcall/dashboards/rollcall-{dashboard}.json"));
        let dashboard: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let variables = dashboard["templating"]["list"].as_array().unwrap();
        let offers = [(1, realm), (2, app)].map(|(index, value)| {
            let query = variables[index]["query"].as_str().unwrap().strip_prefix("label_values(").unwrap();
            let (series, label) = query.trim_end_matches(')').rsplit_once(", ").unwrap();
            (
                format!("the variable {label}"),
                format!("{series} and {{{label}=\"{value}\", __name__=\"{}\"}}", series.split('{').next().unwrap()),
            )
        });
        let panels = dashboard["panels"].as_array().unwrap().iter().filter(|panel| panel["type"] != "row");
        let queries = panels.flat_map(|panel| {
            let targets = panel["targets"].as_array().unwrap().iter();
            targets.map(|target| (panel["title"].to_string(), target["expr"].as_str().unwrap().to_owned()))
        });
        let all = [1, 2].map(|index| variables[index]["allValue"].as_str().unwrap());
        let mut empty: Vec<_> = (queries.chain(offers))
            .flat_map(|(title, query)| {
                [[realm, app], all].map(|[realm, app]| (title.clone(), expand(&query, realm, app)))
            })
            .collect();
        assert!(empty.len() > 20, "{empty:?}");

        let give_up = Instant::now() + PATIENCE;
        while !empty.is_empty() {
            assert!(Instant::now() < give_up, "no data for {empty:#?}");
            stir().await;
            for (title, query) in std::mem::take(&mut empty) {
                let values = self.values(&query).await.unwrap_or_else(|error| panic!("{title}: {query}: {error}"));
                empty.extend((!values.iter().any(|value| value.is_finite())).then_some((title, query)));
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }
}

/// As Grafana would.
fn expand(query: &str, realm: &str, app: &str) -> String {
    let query = query.replace("$__rate_interval", "2m").replace("$__range", "3h");
    query.replace("$realm", realm).replace("$app", app)
}

/// The metrics at a loopback port, as text.
pub async fn scrape(port: u16) -> String {
    http_client().get(format!("http://127.0.0.1:{port}/metrics")).send().await.unwrap().text().await.unwrap()
}

/// The sum of the series of that name that have every one of the labels, or `None` if there is none.
pub fn total(scraped: &str, name: &str, labels: &str) -> Option<f64> {
    let has = |line: &str, label: &str| {
        label.split_once('=').is_some_and(|(key, value)| line.contains(&format!("{key}=\"{value}\"")))
    };
    let named = scraped.lines().filter(|line| line.split(['{', ' ']).next() == Some(name));
    let chosen = named.filter(|line| labels.split_whitespace().all(|label| has(line, label)));
    chosen.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).reduce(|sum, value| sum + value)
}
