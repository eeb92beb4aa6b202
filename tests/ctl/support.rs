//! A daemon for each test, and ways to run `watermarkctl` against it.

use std::path::PathBuf;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::time::timeout;
use watermark_client::Client;
use watermark_tests::{Daemon, Launch, PATIENCE};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_watermarkctl-under-test");

pub fn launch() -> Launch {
    Launch::new(env!("CARGO_BIN_EXE_watermarkd-under-test"))
}

/// A daemon, a client of it, and a directory in which commands run.
pub struct Rig {
    pub daemon: Daemon,
    pub client: Client,
    pub directory: TempDir,
}

impl Rig {
    pub async fn start() -> Self {
        Self::with(launch()).await
    }

    pub async fn with(launch: Launch) -> Self {
        let daemon = launch.start().await.unwrap();
        let client = Client::builder(daemon.address()).connect_lazy().unwrap();
        Self { daemon, client, directory: tempfile::tempdir().unwrap() }
    }

    /// Writes a file, which commands find under its bare name.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.directory.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Any program, with variables that lead `watermarkctl` to this daemon and nowhere else.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("WATERMARKCTL_")) {
            command.env_remove(name);
        }
        command.env("WATERMARKCTL_SERVER", self.daemon.address().to_string()).current_dir(&self.directory);
        command.env("WATERMARKCTL_TIMEOUT", format!("{}s", PATIENCE.as_secs()));
        command
    }

    /// `watermarkctl` with the words of `line`. One with spaces in it can be added by [`Command::arg`].
    pub fn ctl(&self, line: &str) -> Command {
        let mut command = self.command(PROGRAM);
        command.args(line.split_whitespace());
        command
    }

    pub fn spawn(&self, line: &str) -> Running {
        Running::start(&mut self.ctl(line))
    }

    pub async fn run(&self, line: &str) -> Ran {
        self.spawn(line).end().await
    }

    /// Runs a command with `input` as its standard input.
    pub async fn pipe(&self, input: impl AsRef<[u8]>, line: &str) -> Ran {
        let mut running = self.spawn(line);
        let mut stdin = running.stdin.take().unwrap();
        // A command that fails may leave its input unread.
        let feed = async move { drop(stdin.write_all(input.as_ref()).await) };
        tokio::join!(feed, running.end()).1
    }

    /// The standard output of a command that must succeed.
    pub async fn ok(&self, line: &str) -> String {
        self.run(line).await.ok()
    }

    /// The one value that a command prints under `--output json`.
    pub async fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --output json")).await).unwrap()
    }
}

/// A command under way, killed on drop.
pub struct Running {
    pub child: Child,
    pub stdin: Option<ChildStdin>,
    /// Take it to close the pipe.
    pub stdout: Option<Lines<BufReader<ChildStdout>>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        Self { stdin: child.stdin.take(), stdout: child.stdout.take().map(|it| BufReader::new(it).lines()), child }
    }

    /// Waits for the next line of standard output.
    pub async fn line(&mut self) -> String {
        let next = self.stdout.as_mut().unwrap().next_line();
        timeout(PATIENCE, next).await.expect("no line came").unwrap().expect("the output ended")
    }

    /// Closes standard input and waits for the end. Lines that were read before are not in the result.
    pub async fn end(self) -> Ran {
        let Self { child, stdin, stdout } = self;
        drop(stdin);
        let read = async {
            let (mut text, mut lines) = (String::new(), stdout?);
            while let Some(line) = lines.next_line().await.unwrap() {
                text += &(line + "\n");
            }
            Some(text)
        };
        let both = async { tokio::join!(read, child.wait_with_output()) };
        let (stdout, ended) = timeout(PATIENCE, both).await.expect("the command did not end");
        let ended = ended.unwrap();
        let stderr = String::from_utf8(ended.stderr).unwrap();
        Ran { code: ended.status.code(), stdout: stdout.unwrap_or_default(), stderr }
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    /// `None` after a signal.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Standard output, after a check that the command succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    /// Checks for the exit status 1 and one line that has all these parts.
    #[track_caller]
    pub fn fails_with(&self, parts: &[&str]) {
        assert_eq!((self.code, self.stderr.lines().count()), (Some(1), 1), "{self:#?}");
        assert_has(&self.stderr, parts);
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

/// What `tail` and `send` print under `--output json`.
pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
