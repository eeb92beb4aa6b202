//! The client crate's throwaway daemon, used as an application's tests would use it.

use std::io::ErrorKind;
use std::net::TcpStream;
use std::time::Duration;

use anyhow::Result;
use watermark_client::testing::{TestDaemon, TestDaemonBuilder};
use watermark_client::{Event, ProducerOptions, StreamConfig, WatermarkStrategy};

use crate::support::launch;

fn builder() -> TestDaemonBuilder {
    TestDaemon::builder().program(launch().program())
}

#[tokio::test]
async fn a_producer_rides_out_a_kill_and_a_restart() -> Result<()> {
    let mut daemon = builder().args(["--emit-interval", "7s"]).start().await?;
    let (address, client) = (daemon.address(), daemon.client().await?);
    client.register_strategy("s", WatermarkStrategy::for_monotonous_timestamps()).await?;
    client.create_stream(StreamConfig::new("clicks", "s")).await?;
    let producer = client.producer("clicks", ProducerOptions::new()).await?;
    producer.send(Event::at(1000)).await?;
    producer.flush().await?;

    daemon.kill()?;
    assert!(daemon.client().await.is_err());
    producer.send(Event::at(2000)).await?;
    daemon.restart().await?;
    producer.flush().await?;

    assert!(address.ip().is_loopback() && daemon.address() == address);
    let status = daemon.client().await?.get_stream("clicks").await?.status;
    assert_eq!((status.events_accepted, status.emit_interval), (2, Some(Duration::from_secs(7).try_into()?)));
    Ok(())
}

#[tokio::test]
async fn a_drop_leaves_no_process_and_no_files() -> Result<()> {
    let daemon = builder().start().await?;
    let (address, data_dir) = (daemon.address(), daemon.data_dir());
    assert!(data_dir.exists() && TcpStream::connect(address).is_ok());
    drop(daemon);
    assert!(!data_dir.parent().unwrap().exists() && TcpStream::connect(address).is_err());
    Ok(())
}

#[tokio::test]
async fn a_failure_to_start_names_its_cause() {
    let missing = TestDaemon::builder().program("./no-such-daemon").start().await.unwrap_err();
    assert_eq!(missing.kind(), ErrorKind::NotFound);
    assert!(["./no-such-daemon", "WATERMARKD_BIN"].iter().all(|part| missing.to_string().contains(part)), "{missing}");

    let refused = builder().args(["--emit-interval", "soon"]).start().await.unwrap_err();
    assert!(refused.to_string().contains("--emit-interval"), "{refused}");
}

/// Variables cannot be set safely among other tests' threads, so this test runs itself as a child that has them.
#[tokio::test]
async fn the_program_is_found_by_the_variable_or_on_the_path() -> Result<()> {
    const NAME: &str = "test_daemon::the_program_is_found_by_the_variable_or_on_the_path";
    if std::env::var_os("TEST_IS_CHILD").is_some() {
        assert!(TestDaemon::start().await?.client().await?.list_streams().await?.is_empty());
        return Ok(());
    }
    let (with, without) = (tempfile::tempdir()?, tempfile::tempdir()?);
    let program = with.path().join("watermarkd");
    std::os::unix::fs::symlink(launch().program().canonicalize()?, &program)?;
    for (variable, path, expected) in
        [(program.to_str().unwrap(), &without, "1 passed"), ("", &with, "1 passed"), ("", &without, "WATERMARKD_BIN")]
    {
        let mut child = tokio::process::Command::new(std::env::current_exe()?);
        child
            .args(["--exact", NAME])
            .env("TEST_IS_CHILD", "1")
            .env("WATERMARKD_BIN", variable)
            .env("PATH", path.path());
        // It would stop the daemon if it got through.
        let output = child.env("WATERMARKD_MAX_STREAMS", "many").output().await?;
        let printed = String::from_utf8([output.stdout, output.stderr].concat())?;
        assert!(printed.contains(expected), "{printed}");
    }
    Ok(())
}
