//! Who is let in, over which listeners, and what the log gives away.

mod certificates;
mod discretion;
mod every_call;
mod http;
mod listeners;
mod tls;
mod tokens;

use std::path::PathBuf;

use anyhow::Result;
use tempfile::TempDir;
use watermark_client::{Client, ClientBuilder};
use watermark_tests::{Daemon, Launch};

use crate::support::*;

const FULL: &str = "f7Qx-full-secret";
const READ_ONLY: &str = "r2Zk-reading-secret";

/// A temporary directory for the files that flags name.
struct Files(TempDir);

impl Files {
    fn new() -> Result<Self> {
        Ok(Self(tempfile::tempdir()?))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
        std::fs::write(self.path(name), contents)?;
        Ok(self.path(name))
    }

    /// Makes the daemon ask for [`FULL`] or [`READ_ONLY`], from the file `tokens`.
    fn with_tokens(&self, launch: Launch) -> Result<Launch> {
        Ok(launch.flag("--token-file", self.write("tokens", format!("{FULL}\n{READ_ONLY} read-only\n"))?))
    }
}

fn bearing(daemon: &Daemon, token: &str) -> ClientBuilder {
    Client::builder(daemon.address()).token(token)
}

/// Makes one reading call on a new connection.
async fn try_call(builder: ClientBuilder) -> Result<()> {
    soon(async { builder.connect().await?.list_streams().await }).await?;
    Ok(())
}

/// Requires a failed start with one line, which has those words, and returns the line.
async fn refused_start(launch: Launch, words: &[&str]) -> Result<String> {
    let mut exit = launch.run_to_exit().await?;
    assert_eq!((exit.status.code(), exit.lines.len()), (Some(1), 1), "{exit:#?}");
    assert!(words.iter().all(|word| exit.lines[0].contains(word)), "{words:?}: {exit:#?}");
    Ok(exit.lines.remove(0))
}

async fn logged(daemon: &Daemon, words: &str) -> Result<()> {
    daemon.logs().find(|line| line.contains(words).then_some(())).await
}
