//! A throwaway daemon for an application's tests. Needs the feature `testing`, and the program `watermarkd`.
//!
//! ```no_run
//! use watermark_client::testing::TestDaemon;
//!
//! # async fn test() -> Result<(), Box<dyn std::error::Error>> {
//! let mut daemon = TestDaemon::start().await?;
//! let client = daemon.client().await?;
//! assert!(client.list_streams().await?.is_empty());
//! daemon.restart().await?;
//! # Ok(())
//! # }
//! ```

mod address;

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

// Shared with watermarkd's own test harness, and no part of the API.
#[doc(hidden)]
pub use self::address::{address_after, private_address};
use crate::Client;

const START_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// A daemon on a free loopback port, with a temporary directory and no HTTP listener. Dropping it kills the daemon
/// and removes the directory.
#[derive(Debug)]
pub struct TestDaemon {
    recipe: TestDaemonBuilder,
    address: SocketAddr,
    child: Option<Child>,
    directory: TempDir,
}

/// The settings of a [`TestDaemon`].
#[derive(Clone, Debug)]
#[must_use]
pub struct TestDaemonBuilder {
    program: PathBuf,
    args: Vec<OsString>,
}

impl TestDaemonBuilder {
    /// The program to run. By default it is the variable `WATERMARKD_BIN`, or else `watermarkd` on the `PATH`.
    pub fn program(mut self, program: impl Into<PathBuf>) -> Self {
        self.program = program.into();
        self
    }

    /// Adds flags, such as `["--emit-interval", "10ms"]`. No `WATERMARKD_*` variable is inherited.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// Starts the daemon and waits until it listens. A missing program is [`ErrorKind::NotFound`]; any other failure
    /// to start comes with the daemon's log.
    pub async fn start(self) -> io::Result<TestDaemon> {
        let directory = tempfile::Builder::new().prefix("watermarkd-").tempdir()?;
        let mut daemon = TestDaemon { recipe: self, address: private_address(), child: None, directory };
        daemon.restart().await?;
        Ok(daemon)
    }
}

impl TestDaemon {
    /// Starts a daemon with the default settings.
    pub async fn start() -> io::Result<Self> {
        Self::builder().start().await
    }

    /// As [`TestDaemon::start`], with settings.
    pub fn builder() -> TestDaemonBuilder {
        let program = env::var_os("WATERMARKD_BIN").filter(|program| !program.is_empty());
        TestDaemonBuilder { program: program.unwrap_or("watermarkd".into()).into(), args: Vec::new() }
    }

    /// Where it listens, also after a restart.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A new connection to it.
    pub async fn client(&self) -> crate::Result<Client> {
        Client::connect(self.address).await
    }

    /// Its data directory.
    pub fn data_dir(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    /// What its latest run has logged so far, as lines of JSON.
    pub fn log(&self) -> io::Result<String> {
        Ok(String::from_utf8_lossy(&fs::read(self.log_file())?).into_owned())
    }

    /// Ends it as `kill -9` does, if it runs, and waits until it is gone. Its data stays.
    pub fn kill(&mut self) -> io::Result<()> {
        let Some(mut child) = self.child.take() else { return Ok(()) };
        child.kill()?;
        child.wait().map(drop)
    }

    /// Kills it if it runs, and starts it on the same address and data.
    pub async fn restart(&mut self) -> io::Result<()> {
        self.kill()?;
        self.child = Some(self.spawn()?);
        let started = Instant::now();
        loop {
            let exit = self.child.as_mut().map(Child::try_wait).transpose()?.flatten();
            let log = self.log()?;
            if let Some(status) = exit {
                return Err(io::Error::other(format!("watermarkd did not start ({status}):\n{log}")));
            }
            // The last line may be half written.
            let mut lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
            if let Some(address) = lines.find_map(|line| address_after("listening", line)) {
                self.address = address;
                return Ok(());
            }
            if started.elapsed() > START_TIMEOUT {
                return Err(io::Error::new(ErrorKind::TimedOut, format!("watermarkd did not start in time:\n{log}")));
            }
            // Not tokio's timer: a test may have paused that clock.
            tokio::task::spawn_blocking(|| thread::sleep(POLL_INTERVAL)).await?;
        }
    }

    fn log_file(&self) -> PathBuf {
        self.directory.path().join("log")
    }

    fn spawn(&self) -> io::Result<Child> {
        let mut command = Command::new(&self.recipe.program);
        for (name, _) in env::vars_os() {
            if name == "RUST_LOG" || name.to_string_lossy().starts_with("WATERMARKD_") {
                command.env_remove(name);
            }
        }
        // Variables, so that `args` can override them. The log goes to a file, since a pipe could fill up.
        command
            .args(&self.recipe.args)
            .env("WATERMARKD_LISTEN", self.address.to_string())
            .env("WATERMARKD_DATA_DIR", self.data_dir())
            .env("WATERMARKD_HTTP_LISTEN", "off")
            .env("WATERMARKD_LOG_FORMAT", "json")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(File::create(self.log_file())?);
        command.spawn().map_err(|error| {
            let advice = "put watermarkd on the PATH, or set WATERMARKD_BIN to its path";
            io::Error::new(error.kind(), format!("cannot run {}: {error}; {advice}", self.recipe.program.display()))
        })
    }
}

impl Drop for TestDaemon {
    fn drop(&mut self) {
        // Before the directory goes, so that nothing writes to it any more.
        let _ = self.kill();
    }
}
