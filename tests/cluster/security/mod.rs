//! Who is let in: callers by the members, and the members by NATS.

mod callers;
#[expect(dead_code, reason = "the suite uses more of it")]
#[path = "../../suite/security/certificates.rs"]
mod certificates;
mod jwt;
mod nats;

use std::path::PathBuf;

use anyhow::Result;
use watermark_tests::Daemon;

/// A temporary directory for the files that flags name.
struct Files(tempfile::TempDir);

impl Files {
    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
        let path = self.0.path().join(name);
        Ok(std::fs::write(&path, contents).map(|()| path)?)
    }
}

/// Stops the daemon, and requires that none of the secrets is in its log.
async fn assert_discreet(daemon: &mut Daemon, secrets: &[&str]) -> Result<()> {
    for line in daemon.terminate().await?.lines {
        assert!(secrets.iter().all(|secret| !line.contains(secret)), "{line}");
    }
    Ok(())
}
