//! Using a page without a mouse, checking it with axe-core, and taking its picture.

use std::path::PathBuf;
use std::sync::LazyLock;

use fantoccini::actions::{InputSource, KeyAction, KeyActions};
use fantoccini::key::Key;
use fantoccini::wd::WebDriverCompatibleCommand;
use http::Method;
use serde_json::{Value, json};
use url::Url;

use crate::Browser;

const MAX_TABS: usize = 100;

static AXE: LazyLock<String> = LazyLock::new(|| {
    let usual = || std::env::home_dir().unwrap().join(".cache/rollcall/scripts");
    let tools = std::env::var_os("ROLLCALL_TEST_SCRIPTS").map_or_else(usual, PathBuf::from);
    std::fs::read_to_string(tools.join("node_modules/axe-core/axe.min.js")).expect("run make script-tools")
});

#[derive(Debug)]
struct DevTools(Value);

impl WebDriverCompatibleCommand for DevTools {
    fn endpoint(&self, base: &Url, session: Option<&str>) -> Result<Url, url::ParseError> {
        base.join(&format!("session/{}/goog/cdp/execute", session.unwrap()))
    }

    fn method_and_body(&self, _: &Url) -> (Method, Option<String>) {
        (Method::POST, Some(self.0.to_string()))
    }
}

impl Browser {
    /// A command of the Chrome DevTools Protocol.
    pub async fn dev_tools(&self, command: &str, parameters: Value) -> Value {
        self.issue_cmd(DevTools(json!({"cmd": command, "params": parameters}))).await.unwrap()
    }

    /// `light` or `dark`.
    pub async fn prefer_scheme(&self, scheme: &str) {
        let features = json!([{"name": "prefers-color-scheme", "value": scheme}]);
        self.dev_tools("Emulation.setEmulatedMedia", json!({"features": features})).await;
    }

    pub async fn resize(&self, width: u32, height: u32) {
        let metrics = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.dev_tools("Emulation.setDeviceMetricsOverride", metrics).await;
    }

    /// What axe-core holds against the page: WCAG 2.2 A and AA and its best practices, and the contrast of the dark look.
    pub async fn accessibility_faults(&self) -> Vec<String> {
        const RUN: &str = "const { violations } = await axe.run({ runOnly: arguments[0], preload: false });
            return violations.flatMap(({ id, nodes }) => nodes.map((it) => `${id} at ${it.target}: ${it.failureSummary}`))";
        if self.execute("return !window.axe", Vec::new()).await.unwrap() == true {
            self.dev_tools("Runtime.evaluate", json!({"expression": &*AXE})).await;
        }
        let all = json!(["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]);
        let mut faults = Vec::new();
        for (scheme, rules) in [("dark", json!(["color-contrast"])), ("light", all)] {
            self.prefer_scheme(scheme).await;
            let found = self.execute(&format!("return (async () => {{ {RUN} }})()"), vec![rules]).await.unwrap();
            faults.extend(found.as_array().unwrap().iter().map(|it| format!("{scheme}: {}", it.as_str().unwrap())));
        }
        faults
    }

    pub async fn assert_accessible(&self) {
        let faults = self.accessibility_faults().await;
        assert!(faults.is_empty(), "axe-core at {}:\n{}", self.url().await, faults.join("\n"));
    }

    /// Presses each key in turn, wherever the focus is.
    pub async fn press(&self, keys: &[char]) {
        let strokes = keys.iter().flat_map(|&value| [KeyAction::Down { value }, KeyAction::Up { value }]);
        self.perform_actions(strokes.fold(KeyActions::new("keyboard".into()), KeyActions::then)).await.unwrap();
    }

    pub async fn type_keys(&self, text: &str) {
        self.press(&text.chars().collect::<Vec<_>>()).await;
    }

    /// The label or the text of what has the focus.
    pub async fn focused(&self) -> String {
        const NAME: &str = "const it = document.activeElement;
            return it === document.body ? '' : it.ariaLabel ?? (it.labels?.[0] ?? it).textContent.trim()";
        self.execute(NAME, Vec::new()).await.unwrap().as_str().unwrap().to_owned()
    }

    /// Presses Tab until the focus is on something whose label or text holds `name`.
    pub async fn tab_to(&self, name: &str) {
        let mut passed = Vec::new();
        while passed.len() < MAX_TABS {
            let focused = self.focused().await;
            if focused.contains(name) {
                return;
            }
            passed.push(focused);
            self.press(&[Key::Tab.into()]).await;
        }
        panic!("Tab never reaches {name:?}, only {passed:?}");
    }

    /// Saves `NAME.png` in the folder that `ROLLCALL_TEST_SCREENSHOTS` names, if it is set.
    pub async fn screenshot_as(&self, name: &str) {
        let Some(folder) = std::env::var_os("ROLLCALL_TEST_SCREENSHOTS").map(PathBuf::from) else { return };
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join(format!("{name}.png")), self.screenshot().await.unwrap()).unwrap();
    }
}
