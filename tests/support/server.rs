//! A real pasgate process, with a folder of its own.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;

use pasgate_auth::SecretHash;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use tempfile::TempDir;

use super::eventually;

/// Building a client reads the system's certificates, so there is one. It pools no connection,
/// as each test has its own runtime.
static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
    reqwest::Client::builder()
        .no_proxy()
        .pool_max_idle_per_host(0)
        .build()
        .expect("a client can be built")
});

/// The binary under test.
pub fn pasgate() -> Command {
    Command::new(env!("CARGO_BIN_EXE_pasgate"))
}

/// A client whose token is its id.
pub fn client_config(id: &str, organizations: &[&str]) -> String {
    format!(
        "[[client]]\nid = '{id}'\ntoken_sha256 = '{}'\norganizations = {organizations:?}\n",
        SecretHash::of(id)
    )
}

/// A gateway that sends everything to the FHIR payer at `origin`. It ends inside `[[payer]]`.
pub fn gateway_config(origin: &str) -> String {
    format!(
        "allow_private_endpoints = true\n{}[[payer]]\nid = 'acme'\nidentifiers = ['*']\nkind = 'fhir'\n\
         url = '{origin}/fhir/{{version}}'\ntoken = 'sandbox'\nmin_poll_interval_ms = 500\n",
        client_config("sandbox", &["*"])
    )
}

pub struct Server {
    /// Such as `http://127.0.0.1:40000`. It stays the same across restarts.
    pub url: String,
    /// What requests are sent with.
    pub token: String,
    folder: TempDir,
    environment: Vec<(String, String)>,
    process: Child,
}

impl Server {
    pub fn sandbox() -> Self {
        Self::start(None, &[])
    }

    pub fn with_config(config: &str) -> Self {
        Self::start(Some(config), &[])
    }

    /// It runs in its folder, which holds `pasgate.toml`, `log`, and by default the store in `data`.
    pub fn start(config: Option<&str>, environment: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().expect("a temporary folder can be made");
        if let Some(config) = config {
            fs::write(folder.path().join("pasgate.toml"), config).expect("the folder is writable");
        }
        let environment: Vec<_> =
            environment.iter().map(|(name, value)| ((*name).into(), (*value).into())).collect();
        let (process, url) = spawn(folder.path(), "127.0.0.1:0", &environment)
            .unwrap_or_else(|log| panic!("pasgate did not start:\n{log}"));
        Self { url, token: "sandbox".into(), folder, environment, process }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder().join("log")).unwrap_or_default()
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).expect("the process is ours");
    }

    /// Sends SIGTERM, and waits for the end without holding up the test's other tasks.
    pub async fn stop(&mut self) -> ExitStatus {
        let kill = Command::new("sh").args(["-c", &format!("kill {}", self.pid())]).status();
        assert!(kill.is_ok_and(|status| status.success()));
        eventually("the server has stopped", async || {
            self.process.try_wait().expect("the process is ours")
        })
        .await
    }

    /// Kills the process if it runs, and starts another on the same address and folder.
    pub fn restart(&mut self) {
        self.kill();
        let address = self.url.rsplit('/').next().unwrap_or_default();
        // Meanwhile some outgoing connection may have been given the port.
        for _ in 0..600 {
            match spawn(self.folder.path(), address, &self.environment) {
                Ok((process, _)) => return self.process = process,
                Err(log)
                    if log.lines().last().is_some_and(|last| last.contains("cannot listen")) => {}
                Err(log) => panic!("pasgate did not start again:\n{log}"),
            }
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        panic!("{address} stays taken");
    }

    /// A request without a token.
    pub fn anonymous(&self, method: Method, path: &str) -> RequestBuilder {
        CLIENT.request(method, format!("{}{path}", self.url))
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.anonymous(method, path).bearer_auth(&self.token)
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::of(self.request(Method::POST, path).json(body)).await
    }

    /// `$submit` on the default base, which must answer 200.
    pub async fn submit(&self, bundle: &Value) -> Value {
        self.post("/fhir/Claim/$submit", bundle).await.expect(200)
    }

    /// `$inquire` on the default base, which must answer 200.
    pub async fn inquire(&self, bundle: &Value) -> Value {
        self.post("/fhir/Claim/$inquire", bundle).await.expect(200)
    }

    /// Every authorization that the token may see, newest first.
    pub async fn authorizations(&self) -> Vec<Value> {
        let (mut all, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self
                .get(&format!("/v1/prior-auth/authorizations?limit=100{cursor}"))
                .await
                .expect(200);
            all.extend(page["data"].as_array().expect("a page has data").iter().cloned());
            match page["pagination"]["nextCursor"].as_str() {
                Some(next) => cursor = format!("&cursor={next}"),
                None => return all,
            }
        }
    }

    pub async fn authorization(&self, id: &str) -> Value {
        self.get(&format!("/v1/prior-auth/authorizations/{id}")).await.expect(200)
    }

    pub async fn await_state(&self, id: &str, workflow_state: &str) -> Value {
        let probe = async || {
            Some(self.authorization(id).await)
                .filter(|case| case["workflowState"] == workflow_state)
        };
        eventually(&format!("the authorization is {workflow_state}"), probe).await
    }

    /// The types of an authorization's events, without `prior_auth.`.
    pub async fn event_types(&self, id: &str) -> Vec<String> {
        let page = self
            .get(&format!("/v1/prior-auth/authorizations/{id}/events?limit=100"))
            .await
            .expect(200);
        let events = page["data"].as_array().expect("a page has data").iter();
        events
            .filter_map(|event| {
                Some(event["type"].as_str()?.strip_prefix("prior_auth.")?.to_owned())
            })
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let log = self.log();
        if std::thread::panicking() {
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "the end of the log of {}:\n{}",
                self.url,
                lines[lines.len().saturating_sub(15)..].join("\n")
            );
        } else {
            assert!(!log.contains("panicked"), "{log}");
        }
    }
}

fn spawn(
    folder: &Path,
    address: &str,
    environment: &[(String, String)],
) -> Result<(Child, String), String> {
    let log = File::options()
        .create(true)
        .append(true)
        .open(folder.join("log"))
        .expect("the folder is writable");
    let mut command = pasgate();
    command
        .args(["serve", "--listen", address])
        .current_dir(folder)
        .envs(environment.iter().cloned());
    if folder.join("pasgate.toml").exists() {
        command.args(["--config", "pasgate.toml"]);
    }
    let mut process =
        command.stdout(Stdio::piped()).stderr(log).spawn().expect("the binary is built");
    let mut line = String::new();
    BufReader::new(process.stdout.take().expect("it is piped")).read_line(&mut line).ok();
    if let Some(url) = line.trim().strip_prefix("pasgate listening on ") {
        return Ok((process, url.to_owned()));
    }
    process.wait().ok();
    Err(fs::read_to_string(folder.join("log")).unwrap_or_default())
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: bytes::Bytes,
}

impl Reply {
    pub async fn of(request: RequestBuilder) -> Self {
        Self::try_of(request).await.expect("the server answers")
    }

    pub async fn try_of(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        Ok(Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            bytes: response.bytes().await?,
        })
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    /// The JSON body, or null if there is none.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        if self.bytes.is_empty() {
            Value::Null
        } else {
            serde_json::from_slice(&self.bytes).expect("the body is JSON")
        }
    }
}
