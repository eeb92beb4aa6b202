//! `export`, `import` and `verify` on a cluster.

#[path = "../suite/backup/sample.rs"]
mod sample;
#[expect(dead_code, reason = "the suite uses more of it")]
#[path = "../suite/backup/tools.rs"]
mod tools;

use std::process::Output;

use anyhow::Result;
use tokio::io::AsyncWriteExt;
use tonic::Code;
use watermark_client::{Event, StreamConfig, StreamStatus, WatermarkStrategy};
use watermark_tests::{Cluster, Nats};

use self::tools::{assert_failed, succeeded};
use crate::inspect;
use crate::support::*;
use crate::trio::*;

const LARGE: &str = "large";

/// A cluster that subcommands are run on.
struct Target {
    cluster: Cluster,
    nats: Nats,
    /// Their working directory.
    scratch: tempfile::TempDir,
}

impl Target {
    async fn new() -> Result<Self> {
        let nats = Nats::single().await?;
        Ok(Self { cluster: Cluster::new(&nats, launch(), secs(5)), nats, scratch: tempfile::tempdir()? })
    }

    fn command(&self, words: &[&str]) -> tokio::process::Command {
        let mut command = tokio::process::Command::new(launch().program());
        command.env_clear().current_dir(self.scratch.path()).args(words).kill_on_drop(true);
        command.args(["--nats", &self.nats.urls(), "--nats-replicas", "1", "--cluster-name", self.cluster.name()]);
        command
    }

    async fn run(&self, words: &[&str]) -> Result<Output> {
        Ok(soon(self.command(words).output()).await?)
    }

    async fn import(&self, file: &[u8]) -> Result<Output> {
        std::fs::write(self.scratch.path().join("backup"), file)?;
        self.run(&["import", "backup"]).await
    }

    async fn export(&self) -> Result<Vec<u8>> {
        Ok(succeeded(self.run(&["export", "-"]).await?))
    }

    /// Starts one more member, and hands it over.
    async fn serve(&mut self) -> Result<Fixture> {
        let client = self.cluster.add().await?.client().await?;
        Ok(Fixture { client, daemon: self.cluster.members.remove(0).daemon })
    }
}

/// The suite's sample, and a stream with a switched strategy and that many outputs of 1 MiB.
async fn original(mebibytes: u8) -> Result<Fixture> {
    let fixture = sample::fill().await?;
    fixture
        .create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new(LARGE, "first").manual_clock())
        .await?;
    fixture.client.register_strategy("second", WatermarkStrategy::for_monotonous_timestamps()).await?;
    fixture.client.switch_strategy(LARGE, "second").await?;
    for byte in 0..mebibytes {
        fixture.client.publish(LARGE, Event::without_timestamp().payload(vec![byte; MIB])).await?;
    }
    Ok(fixture)
}

async fn export_of(mut fixture: Fixture) -> Result<Vec<u8>> {
    fixture.daemon.terminate().await?;
    tools::export(&fixture.daemon.data_dir()).await
}

/// The list of streams, and the status and the outputs of the large one.
async fn shown(fixture: &Fixture) -> Result<(Vec<StreamConfig>, StreamStatus, Vec<watermark_client::Output>)> {
    let streams = fixture.client.list_streams().await?;
    let status = StreamStatus { owner: String::new(), ..fixture.client.get_stream(LARGE).await?.status };
    let outputs = fixture.log(LARGE, status.first_offset).await?;
    Ok((streams, status, outputs))
}

#[tokio::test]
async fn a_daemons_data_moves_into_a_cluster_and_back_whole() -> Result<()> {
    let (original, mut target) = (original(20).await?, Target::new().await?);
    let before = shown(&original).await?;
    assert!(before.1.first_offset > 1, "nothing was trimmed");
    succeeded(target.import(&export_of(original).await?).await?);

    let mut members = [target.serve().await?, target.serve().await?];
    for member in &members {
        assert!(shown(member).await? == before, "the cluster differs from the daemon");
        sample::assert_unchanged(member).await?;
        assert_status(&refusal(member.client.delete_strategy("second").await), Code::FailedPrecondition, &[LARGE]);
    }
    // What the cluster adds goes back too, and takes no imported stream's place.
    let client = &members[0].client;
    client.create_stream(StreamConfig::new("newer", "first")).await?;
    client.publish("newer", events("a", [1])).await?;
    client.switch_strategy(LARGE, "first").await?;
    client.publish(LARGE, Event::without_timestamp()).await?;
    let after = shown(&members[1]).await?;
    for member in &mut members {
        member.daemon.terminate().await?;
    }

    let summary = String::from_utf8(succeeded(target.run(&["verify"]).await?))?;
    assert!(summary.starts_with("verified strategies: 4, streams: 4,"), "{summary}");
    let data_dir = tempfile::tempdir()?;
    succeeded(tools::import(data_dir.path(), &target.export().await?).await?);
    let single = tools::serve(data_dir.path()).await?;
    assert!(shown(&single).await? == after, "the daemon differs from the cluster");
    assert_eq!(single.client.get_stream("newer").await?.status.events_accepted, 1);
    single.client.delete_strategy("second").await?;
    sample::assert_carries_on(&single).await?;
    sample::assert_carries_on(&target.serve().await?).await
}

#[tokio::test]
async fn a_cluster_that_runs_or_holds_data_is_refused() -> Result<()> {
    let (file, mut target) = (export_of(original(0).await?).await?, Target::new().await?);
    let mut member = target.serve().await?;
    let (imported, exported, verified) =
        tokio::try_join!(target.import(&file), target.run(&["export", "-"]), target.run(&["verify"]))?;
    for refused in [imported, exported, verified] {
        assert_failed(&refused, &["member-0", "is running"]);
    }

    create(&member.client, stream()).await?;
    member.client.publish(STREAM, events("a", [1])).await?;
    // Its lease is still there, and is seen not to be renewed.
    member.daemon.kill().await?;
    assert_failed(&target.import(&file).await?, &["already holds data", "--cluster-name"]);
    member.resume().await?;
    assert_eq!(status(&member.client).await?.events_accepted, 1);
    Ok(())
}

#[tokio::test]
async fn a_cluster_that_does_not_exist_is_refused_and_nothing_is_created() -> Result<()> {
    let target = Target::new().await?;
    let file = target.scratch.path().join("backup");
    std::fs::write(&file, "an older backup")?;
    for words in [&["export", "backup"][..], &["verify"]] {
        assert_failed(&target.run(words).await?, &[target.cluster.name(), "does not exist"]);
    }
    assert_eq!(std::fs::read(&file)?, b"an older backup");
    assert_eq!(inspect::streams(&target.nats).await?.len(), 0);
    Ok(())
}

#[tokio::test]
async fn no_member_starts_on_an_interrupted_import_until_it_has_been_run_again() -> Result<()> {
    let (original, mut target) = (original(8).await?, Target::new().await?);
    let (before, file) = (shown(&original).await?, export_of(original).await?);
    let mut member = target.serve().await?;
    member.daemon.terminate().await?;

    // A pipe holds little, so once this is written the import has stored its first megabytes.
    let mut child = target.command(&["import", "-"]).stdin(std::process::Stdio::piped()).spawn()?;
    soon(child.stdin.as_mut().expect("it is piped").write_all(&file[..file.len() - 1])).await?;
    child.kill().await?;
    assert_failed(&target.run(&["export", "-"]).await?, &["import again"]);
    assert_failed(&target.import(&file[..file.len() / 2]).await?, &["damaged"]);
    member.daemon.spawn()?;
    logged(&member.daemon, &["not ready", "import again"]).await?;

    succeeded(target.import(&file).await?);
    logged(&member.daemon, &["joined"]).await?;
    member.client = plain(&member.daemon).connect().await?;
    assert!(shown(&member).await? == before, "the cluster differs from the daemon");
    sample::assert_carries_on(&member).await
}
