//! A flag that no waiting would mend stops the start, and is named.

use anyhow::Result;
use watermark_tests::{Cluster, Launch, Nats};

use crate::support::*;
use crate::trio::LONG_LEASE;

/// Returns all that the daemon has said.
async fn assert_refused(launch: Launch, words: &[&str]) -> Result<String> {
    let exit = launch.run_to_exit().await?;
    let said = exit.lines.join("\n");
    let has_failed = matches!(exit.status.code(), Some(1 | 2));
    assert!(has_failed && words.iter().all(|word| said.contains(word)), "{words:?}: {exit:#?}");
    Ok(said)
}

fn member(nats: &Nats) -> Launch {
    Cluster::new(nats, launch(), LONG_LEASE).launch("a")
}

#[tokio::test]
async fn a_bad_value() -> Result<()> {
    let (nats, scratch) = (Nats::single().await?, tempfile::tempdir()?);
    let missing = scratch.path().join("missing").display().to_string();
    for (flag, values) in [
        ("--node-id", &["", "two words", "a..b", "a.", "a>", "*"][..]),
        ("--cluster-name", &["", "a.b", "a*"]),
        ("--lease", &["soon", "0s", "499ms", "61m"]),
        ("--nats-replicas", &["0", "6"]),
        ("--advertise", &["localhost", ":1", "localhost:0", "http://localhost:1"]),
        ("--nats-creds", &[&missing]),
        ("--nats-ca", &[&missing]),
    ] {
        for value in values {
            assert_refused(member(&nats).flag(flag, value), &[flag]).await?;
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_file_that_holds_something_else() -> Result<()> {
    let (nats, file) = (Nats::single().await?, tempfile::NamedTempFile::new()?);
    std::fs::write(&file, "hush")?;
    for flags in [&["--nats-creds"][..], &["--nats-ca"], &["--nats-cert", "--nats-key"]] {
        let launch = flags.iter().fold(member(&nats), |launch, flag| launch.flag(flag, file.path()));
        assert!(!assert_refused(launch, &flags[..1]).await?.contains("hush"));
    }
    Ok(())
}

#[tokio::test]
async fn a_flag_without_the_one_that_it_needs() -> Result<()> {
    let (nats, scratch) = (Nats::single().await?, tempfile::tempdir()?);
    assert_refused(launch().flag("--nats", nats.urls()), &["--node-id"]).await?;
    assert_refused(launch().flag("--node-id", "a"), &["--nats"]).await?;
    for (flag, needs) in [("--nats-cert", "--nats-key"), ("--nats-key", "--nats-cert"), ("--peer-ca", "--tls-cert")] {
        assert_refused(member(&nats).flag(flag, "file"), &[needs]).await?;
    }
    let socket = format!("unix:{}", scratch.path().join("socket").display());
    assert_refused(member(&nats).flag("--listen", socket), &["TCP", "--listen"]).await?;

    let (own, both) = (rcgen::generate_simple_self_signed(["localhost".into()])?, scratch.path().join("both.pem"));
    std::fs::write(&both, own.cert.pem() + &own.signing_key.serialize_pem())?;
    assert_refused(member(&nats).flag("--tls-cert", &both).flag("--tls-key", &both), &["--peer-ca"]).await.map(drop)
}

#[tokio::test]
async fn a_bad_url_is_not_quoted() -> Result<()> {
    let nats = Nats::single().await?;
    let address = nats.servers[0].address();
    for url in [
        format!("http://someone:hush@{address}"),
        format!("ws://someone:hush@{address}"),
        format!("nats://someone:hush@{address}0000"),
        // A token with a slash in it, whose first half reads as an address.
        format!("nats://{address}/hush@{address}"),
    ] {
        let launch = member(&nats).flag("--nats", format!("{},{url}", nats.urls()));
        assert!(!assert_refused(launch, &["URL 2", "--nats"]).await?.contains("hush"));
    }
    Ok(())
}
