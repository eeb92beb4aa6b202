//! What every command that talks to the daemon is handed.

use std::time::Duration;

use anyhow::{Result, bail};
use watermark_client::Client;

use crate::show;

/// A connection that has been made, and the global flags that outlive the making.
pub struct Session {
    pub client: Client,
    pub format: Format,
    /// How long the daemon may take to answer one request.
    pub timeout: Duration,
}

/// How results are printed. Comments on the variants would spread every `--help` over many more lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Table,
    Json,
    Yaml,
}

impl Session {
    /// Gives a request `--timeout` to be answered.
    pub async fn ask<T>(&self, request: impl Future<Output = watermark_client::Result<T>>) -> Result<T> {
        match tokio::time::timeout(self.timeout, request).await {
            Ok(reply) => Ok(reply?),
            Err(_) => bail!("the daemon did not answer within {}; --timeout allows more", show::duration(self.timeout)),
        }
    }
}
