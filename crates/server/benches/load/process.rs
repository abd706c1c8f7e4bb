//! A server under measurement, and what Linux knows about it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::Result;

/// The unit of the CPU times in /proc.
const TICKS_PER_SECOND: f64 = 100.0;

pub struct Process {
    pub address: String,
    /// What a good answer holds, if not what pasgate's would.
    pub expected: Option<&'static str>,
    child: Child,
    command: Command,
    folder: TempDir,
}

impl Process {
    pub fn floor() -> Result<Self> {
        let mut floor = Self::own("floor")?;
        floor.expected = Some("\"Claim\"");
        Ok(floor)
    }

    /// One of the benchmark's own servers.
    pub fn own(name: &str) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--bench", name]);
        Self::start(command, folder()?)
    }

    /// pasgate with default settings, one client, and one payer with these lines.
    pub fn pasgate(store: &str, payer: &str) -> Result<Self> {
        let (folder, token) = (folder()?, hex::encode(openssl::sha::sha256(b"sandbox")));
        let config = format!(
            "listen = '127.0.0.1:0'\nstore = '{store}'\nallow_private_endpoints = true\n\
             [[client]]\nid = 'ehr'\ntoken_sha256 = '{token}'\norganizations = ['8189991234']\n\
             [[payer]]\nid = 'payer'\nidentifiers = ['*']\n{payer}\n"
        );
        fs::write(folder.path().join("pasgate.toml"), config)?;
        let mut command = Command::new(env!("CARGO_BIN_EXE_pasgate"));
        command.args(["serve", "--config", "pasgate.toml"]);
        Self::start(command, folder)
    }

    pub fn on_sled() -> Result<Self> {
        Self::pasgate("sled:data", "kind = 'sandbox'")
    }

    fn start(mut command: Command, folder: TempDir) -> Result<Self> {
        let log = fs::File::create(folder.path().join("log"))?;
        let child = command.current_dir(&folder).stdout(Stdio::piped()).stderr(log).spawn()?;
        let mut process = Self { address: String::new(), expected: None, child, command, folder };
        process.await_address()?;
        Ok(process)
    }

    fn await_address(&mut self) -> Result<()> {
        let mut line = String::new();
        BufReader::new(self.child.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        let Some((_, address)) = line.trim().split_once("http://") else {
            return Err(fs::read_to_string(self.folder.path().join("log"))?.into());
        };
        self.address = address.to_owned();
        Ok(())
    }

    /// Asks the server to stop, and waits until it has.
    pub fn stop(&mut self) -> Result<()> {
        Command::new("sh").args(["-c", &format!("kill {}", self.child.id())]).status()?;
        Ok(self.child.wait().map(drop)?)
    }

    pub fn resume(&mut self) -> Result<()> {
        self.child = self.command.spawn()?;
        self.await_address()
    }

    /// In user and kernel mode, on all threads.
    pub fn cpu_seconds(&self) -> f64 {
        let stat = self.proc_file("stat");
        let fields = stat.rsplit(") ").next().unwrap_or_default().split(' ');
        let ticks = fields.skip(11).take(2).filter_map(|ticks| ticks.parse::<f64>().ok());
        ticks.reduce(|user, kernel| user + kernel).unwrap_or(f64::NAN) / TICKS_PER_SECOND
    }

    /// `VmRSS` for now, or `VmHWM` for the peak.
    pub fn memory_mb(&self, field: &str) -> f64 {
        let status = self.proc_file("status");
        let line = status.lines().find(|line| line.starts_with(field));
        let kibibytes = line.and_then(|line| line.split_whitespace().nth(1)?.parse::<f64>().ok());
        kibibytes.unwrap_or(f64::NAN) * 1024.0 / 1e6
    }

    pub fn disk_bytes(&self) -> u64 {
        bytes_under(&self.folder.path().join("data"))
    }

    fn proc_file(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.child.id())).unwrap_or_default()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

/// Under `target`, because /tmp may be in memory, where a sync costs nothing.
fn folder() -> Result<TempDir> {
    Ok(TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?)
}

fn bytes_under(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes_under(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.blocks() * 512),
    }
}
