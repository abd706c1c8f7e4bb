//! A headless Chromium, driven over WebDriver.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use base64::Engine;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::eventually;

/// The name under which WebDriver gives an element's id.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";
pub const ENTER: &str = "\u{E007}";

pub struct Browser {
    driver: Child,
    http: reqwest::Client,
    session: String,
    _profile: TempDir,
}

impl Browser {
    pub async fn start() -> Option<Self> {
        let mut command = Command::new("chromedriver");
        let Ok(mut driver) = command
            .arg("--port=0")
            .process_group(0)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
        else {
            pasgate_testkit::skip(
                "chromedriver is not installed (apt-get install chromium chromium-driver)",
            );
            return None;
        };
        let mut lines = BufReader::new(driver.stdout.as_mut()?).lines().map_while(Result::ok);
        let port = lines.find_map(|line| {
            line.split_once("successfully on port ")?.1.trim_end_matches('.').parse::<u16>().ok()
        });
        let profile = TempDir::new().expect("a temporary folder can be made");
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --lang=en-US";
        let mut args: Vec<_> = flags.split(' ').map(String::from).collect();
        // Nothing but the server under test is within its reach.
        args.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into());
        args.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium does not start as root with its sandbox on.
        args.extend(
            profile
                .path()
                .metadata()
                .is_ok_and(|folder| folder.uid() == 0)
                .then(|| "--no-sandbox".into()),
        );
        let http = reqwest::Client::builder().no_proxy().build().expect("a client can be built");
        let session = format!("http://127.0.0.1:{}/session", port.expect("chromedriver starts"));
        let mut browser = Self { driver, http, session, _profile: profile };
        let wishes = json!({ "goog:chromeOptions": { "args": args }, "goog:loggingPrefs": { "browser": "SEVERE" }, "timeouts": { "implicit": 60_000 } });
        let started = browser.post("", json!({ "capabilities": { "alwaysMatch": wishes } })).await;
        browser.session +=
            &format!("/{}", started["sessionId"].as_str().expect("there is a session"));
        browser.resize(1200).await;
        Some(browser)
    }

    async fn try_post(&self, path: &str, body: Value) -> Result<Value, Value> {
        let response = self
            .http
            .post(format!("{}{path}", self.session))
            .json(&body)
            .send()
            .await
            .expect("the driver answers");
        let is_success = response.status().is_success();
        let value = response.json::<Value>().await.expect("it answers JSON")["value"].take();
        if is_success { Ok(value) } else { Err(value) }
    }

    async fn post(&self, path: &str, body: Value) -> Value {
        self.try_post(path, body.clone())
            .await
            .unwrap_or_else(|error| panic!("{path} with {body}: {}", error["message"]))
    }

    async fn devtools(&self, command: &str, params: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": params })).await
    }

    async fn evaluate(&self, expression: &str) -> Option<Value> {
        self.try_post(
            "/execute/sync",
            json!({ "script": format!("return {expression}"), "args": [] }),
        )
        .await
        .ok()
    }

    async fn resize(&self, width: u32) {
        self.devtools(
            "Emulation.setDeviceMetricsOverride",
            json!({ "width": width, "height": 640, "deviceScaleFactor": 1, "mobile": false }),
        )
        .await;
    }

    async fn element(&self, xpath: &str) -> String {
        let found = self.post("/element", json!({ "using": "xpath", "value": xpath })).await;
        format!("/element/{}", found[ELEMENT].as_str().expect("an element has an id"))
    }

    pub async fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url })).await;
    }

    async fn keys(&self, xpath: &str, text: &str) {
        self.post(&format!("{}/value", self.element(xpath).await), json!({ "text": text })).await;
    }

    /// Types into the input with this name.
    pub async fn fill(&self, name: &str, text: &str) {
        self.keys(&format!("//*[@name='{name}' and not(@type='hidden')]"), text).await;
    }

    /// Checks a box or a radio button with the space bar.
    pub async fn choose(&self, name: &str, value: &str) {
        self.keys(&format!("//input[@name='{name}' and @value='{value}']"), " ").await;
    }

    /// Presses Enter on the button, link or fold with this text.
    pub async fn press(&self, text: &str) {
        self.keys(
            &format!("//*[self::button or self::a or self::summary][normalize-space()='{text}']"),
            ENTER,
        )
        .await;
    }

    pub async fn expect(&self, text: &str) {
        let is_there = async || {
            self.evaluate("document.body.innerText").await?.as_str()?.contains(text).then_some(())
        };
        eventually(&format!("the page says {text:?}"), is_there).await;
    }

    /// Holds the page to a phone's width and to labelled inputs. With `SCREENSHOTS` set to a folder,
    /// it is also saved there at both widths.
    pub async fn inspect(&self, name: &str) {
        for width in [360, 1200] {
            self.resize(width).await;
            assert_eq!(
                self.evaluate("document.documentElement.scrollWidth <= innerWidth").await,
                Some(true.into()),
                "{name} at {width}"
            );
            if let Some(folder) = std::env::var_os("SCREENSHOTS") {
                let clip = json!({ "x": 0, "y": 0, "width": width, "height": self.evaluate("Math.min(document.documentElement.scrollHeight, 2400)").await, "scale": 1 });
                let shot = self
                    .devtools(
                        "Page.captureScreenshot",
                        json!({ "captureBeyondViewport": true, "clip": clip }),
                    )
                    .await;
                let png = base64::prelude::BASE64_STANDARD
                    .decode(shot["data"].as_str().unwrap_or_default())
                    .expect("it is base64");
                std::fs::write(
                    std::path::Path::new(&folder).join(format!("{name}-{width}.png")),
                    png,
                )
                .expect("the folder exists");
            }
        }
        let unlabelled = "[...document.querySelectorAll('input:not([type=hidden]), select, textarea')].filter(it => !it.closest('label')).length";
        assert_eq!(self.evaluate(unlabelled).await, Some(0.into()), "{name}");
        let log = self.post("/se/log", json!({ "type": "browser" })).await.to_string();
        assert!(!log.contains("style-src"), "{name}: {log}");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        Command::new("sh").args(["-c", &format!("kill -9 -{}", self.driver.id())]).status().ok();
        self.driver.wait().ok();
    }
}
