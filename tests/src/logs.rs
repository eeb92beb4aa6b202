//! A child's standard error, gathered line by line as it runs.

use anyhow::{Result, bail};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::ChildStderr;
use tokio::sync::watch;

use crate::PATIENCE;

/// What one run of the daemon has logged.
#[derive(Clone)]
pub struct Logs(watch::Receiver<Vec<String>>);

impl Logs {
    pub(crate) fn capture(stderr: ChildStderr) -> Self {
        let (sender, receiver) = watch::channel(Vec::new());
        tokio::spawn(async move {
            let mut lines = BufReader::new(stderr).split(b'\n');
            while let Ok(Some(line)) = lines.next_segment().await {
                sender.send_modify(|all| all.push(String::from_utf8_lossy(&line).into_owned()));
            }
        });
        Self(receiver)
    }

    /// The lines so far.
    pub fn lines(&self) -> Vec<String> {
        self.0.borrow().clone()
    }

    /// Waits for the first line, old or new, of which `pick` makes something.
    pub async fn find<T>(&self, pick: impl Fn(&str) -> Option<T>) -> Result<T> {
        let mut found = None;
        let mut receiver = self.0.clone();
        let search = receiver.wait_for(|lines| {
            found = lines.iter().find_map(|line| pick(line));
            found.is_some()
        });
        let timed_out = tokio::time::timeout(PATIENCE, search).await.is_err();
        match found {
            Some(found) => Ok(found),
            None if timed_out => bail!("the daemon did not log the line in time:\n{}", self.lines().join("\n")),
            None => bail!("the daemon ended without logging the line:\n{}", self.lines().join("\n")),
        }
    }

    /// Every line, once the process has closed its standard error.
    pub(crate) async fn complete(&self) -> Vec<String> {
        let mut receiver = self.0.clone();
        while receiver.changed().await.is_ok() {}
        self.lines()
    }
}
