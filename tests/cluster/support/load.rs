//! Steady use of an app while something is done to its realm.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use rollcall_tests::Visitor;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::{Corp, PASSWORD, Space, is_ready, sample_app, workload};

/// A protected app named wiki that admits alice and dave.
pub struct Wiki {
    pub space: Space,
    pub url: String,
    pod: Value,
}

impl Wiki {
    pub fn start(corp: &Corp, realm: &str, namespace: &str) -> Self {
        Self::of_realm_in(&corp.space, corp, realm, namespace)
    }

    pub fn of_realm_in(home: &Space, corp: &Corp, realm: &str, namespace: &str) -> Self {
        let space = Space::create(namespace);
        let route = space.expose("wiki");
        let url = route.url("http", namespace);
        let mut app = corp.app("wiki", &url);
        app["spec"]["realmRef"] = json!({"name": realm, "namespace": home.name});
        app["spec"]["access"]["groups"] = json!(["staff", "operators"]);
        space.apply(&app);
        space.apply(&workload("Deployment", "wiki", sample_app("Wiki"), Some("wiki")));
        space.await_ready("protectedapp/wiki");
        route.await_status(&url, 401);
        Self { pod: space.await_pod("wiki", is_ready), space, url }
    }

    /// The filter's trust file.
    pub fn trust(&self) -> Value {
        let published = self.space.get("configmap/rollcall-trust-wiki");
        serde_json::from_str(published["data"]["trust.json"].as_str().unwrap()).unwrap()
    }

    /// One sign-on that makes requests throughout, and one new login after another.
    pub fn load(&self) -> [Repeated; 2] {
        let (runtime, alice, url) = (Runtime::new().unwrap(), Visitor::new(), self.url.clone());
        assert_eq!(runtime.block_on(alice.log_in(&url, "alice", PASSWORD)).status, 200);
        let requests = Repeated::start("requests", Duration::from_millis(50), move || {
            let answer = runtime.block_on(alice.fetch(&url));
            assert!(answer.body.contains("Hello, alice"), "{answer:?}");
        });
        let (runtime, url) = (Runtime::new().unwrap(), self.url.clone());
        let logins = Repeated::start("logins", Duration::from_millis(500), move || {
            let answer = runtime.block_on(Visitor::new().log_in(&url, "dave", PASSWORD));
            assert!(answer.body.contains("Hello, dave"), "{answer:?}");
        });
        [requests, logins]
    }

    #[track_caller]
    pub fn assert_never_restarted(&self) {
        let pod = self.space.await_pod("wiki", is_ready);
        assert_eq!(pod["metadata"]["uid"], self.pod["metadata"]["uid"]);
        for containers in ["containerStatuses", "initContainerStatuses"] {
            assert!(pod["status"][containers].as_array().unwrap().iter().all(|it| it["restartCount"] == 0), "{pod}");
        }
    }
}

/// An action that must succeed every time, with no retry.
pub struct Repeated {
    what: &'static str,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<usize>>,
}

impl Repeated {
    pub fn start(what: &'static str, pause: Duration, action: impl Fn() + Send + 'static) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let thread = std::thread::spawn(move || {
            let mut count = 0;
            // The last one begins after the stop, and so meets the final state.
            loop {
                let last = stopped.load(Ordering::Relaxed);
                action();
                count += 1;
                if last {
                    return count;
                }
                std::thread::sleep(pause);
            }
        });
        Self { what, stop, thread: Some(thread) }
    }

    pub fn finish(mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let count = self.thread.take().unwrap().join().unwrap_or_else(|_| panic!("one of the {} failed", self.what));
        eprintln!("{count} {} succeeded, and none failed", self.what);
    }
}

impl Drop for Repeated {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
