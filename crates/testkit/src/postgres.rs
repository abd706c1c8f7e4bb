//! A throwaway PostgreSQL cluster on loopback, from the system's `postgresql` package.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

/// PostgreSQL refuses to run as root, so root runs it as `nobody`.
const NOBODY: u32 = 65534;

/// Runs the server until standard input has a line or ends, as it does when the test dies. The
/// server then stops as in a crash; without the line, its folder goes too.
const WATCHDOG: &str = r#""$0" -D "$1" >>"$1/log" 2>&1 & read keep; kill -QUIT $!; wait
[ -n "$keep" ] || rm -rf "$1""#;

static COUNTER: AtomicU32 = AtomicU32::new(0);

pub struct Postgres {
    programs: PathBuf,
    folder: PathBuf,
    user: Option<u32>,
    port: u16,
    watchdog: Option<Child>,
}

impl Postgres {
    /// A running cluster, or `None` after saying that the calling test is skipped.
    pub fn start() -> Option<Self> {
        let mut cluster = Self::create()?;
        cluster.resume();
        Some(cluster)
    }

    /// A cluster that does not run yet.
    pub fn create() -> Option<Self> {
        let Some(programs) = programs() else {
            crate::skip("PostgreSQL is not installed (apt-get install postgresql)");
            return None;
        };
        let listener = TcpListener::bind("127.0.0.1:0").expect("a port is free");
        let port = listener.local_addr().expect("a listener has an address").port();
        let folder = std::env::temp_dir().join(format!("pasgate-pg-{}-{port}", std::process::id()));
        fs::create_dir(&folder).expect("the temporary folder is writable");
        let is_root = fs::metadata(&folder).expect("the folder exists").uid() == 0;
        let user = is_root.then_some(NOBODY);
        chown(&folder, user, user).expect("the folder is ours");
        let cluster = Self { programs, folder, user, port, watchdog: None };
        let mut initdb = cluster.command(cluster.programs.join("initdb"));
        initdb.args(["-U", "pasgate", "-A", "trust", "--no-locale", "--no-sync", "-D"]);
        run(initdb.arg(&cluster.folder));
        cluster.configure(&format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n\
             max_connections = 300"
        ));
        Some(cluster)
    }

    /// Adds lines to `postgresql.conf`, for the next start.
    pub fn configure(&self, lines: &str) {
        let file = fs::File::options().append(true).open(self.folder.join("postgresql.conf"));
        writeln!(file.expect("initdb wrote it"), "{lines}").expect("the disk has room");
    }

    /// Puts a file that only the server may read into the cluster's folder.
    pub fn add_file(&self, name: &str, content: &[u8]) {
        let path = self.folder.join(name);
        fs::write(&path, content).expect("the disk has room");
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).expect("the file is ours");
        chown(&path, self.user, self.user).expect("the file is ours");
    }

    /// Creates an empty database and gives its URL.
    pub fn database(&self) -> String {
        let name = format!("test{}", COUNTER.fetch_add(1, Ordering::Relaxed));
        run(self.client("createdb").arg(&name));
        format!("postgres://pasgate@127.0.0.1:{}/{name}", self.port)
    }

    /// Runs SQL in the database at `url`, and gives the bare result.
    pub fn sql(&self, url: &str, sql: &str) -> String {
        run(self.client("psql").args(["-XAtq", "-d", url, "-c", sql])).trim().to_owned()
    }

    /// Stops the server at once, as a crash would.
    pub fn crash(&mut self) {
        if let Some(mut watchdog) = self.watchdog.take() {
            watchdog.stdin.take().map(|mut input| input.write_all(b"keep\n"));
            watchdog.wait().expect("the watchdog was started");
        }
    }

    /// Starts the server on its port, and waits until it takes connections.
    pub fn resume(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(120);
        let log = || fs::read_to_string(self.folder.join("log")).unwrap_or_default();
        // While the server was down, some outgoing connection may have taken its port.
        while TcpListener::bind(("127.0.0.1", self.port)).is_err() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(100));
        }
        let mut shell = self.command("sh");
        shell.args(["-c", WATCHDOG]).arg(self.programs.join("postgres")).arg(&self.folder);
        let watchdog = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        self.watchdog = Some(watchdog.spawn().expect("there is a shell"));
        while !self.client("pg_isready").output().is_ok_and(|output| output.status.success()) {
            assert!(Instant::now() < deadline, "PostgreSQL does not start:\n{}", log());
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn client(&self, program: &str) -> Command {
        let mut command = self.command(self.programs.join(program));
        command.args(["-h", "127.0.0.1", "-U", "pasgate", "-p", &self.port.to_string()]);
        command
    }

    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir("/").env_clear().env("PATH", "/usr/bin:/bin").env("LC_ALL", "C");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
        fs::remove_dir_all(&self.folder).ok();
    }
}

/// The folder with `initdb`: Debian's newest, or one on the path.
fn programs() -> Option<PathBuf> {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut folders: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    folders.sort_by(|one, other| other.cmp(one));
    folders.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    folders.into_iter().find(|folder| folder.join("initdb").is_file())
}

fn run(command: &mut Command) -> String {
    let output = command.output().expect("the program exists");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
