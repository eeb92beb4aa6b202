//! The metrics give the right figures, in a bounded number of series.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::Result;
use watermark_client::{Batch, Control, Event, StreamConfig, WatermarkStrategy};

use super::{get, start};
use crate::support::*;

/// By name and labels, without the prefix.
async fn scrape(fixture: &Fixture) -> Result<BTreeMap<String, f64>> {
    let text = get(fixture, "/metrics").await?.body;
    let samples = text.lines().filter_map(|line| line.strip_prefix("watermarkd_")?.rsplit_once(' '));
    samples.map(|(series, value)| Ok((series.to_owned(), value.parse()?))).collect()
}

fn of_stream(metrics: &BTreeMap<String, f64>, name: &str) -> Option<f64> {
    metrics.get(&format!(r#"{name}{{stream="{STREAM}"}}"#)).copied()
}

fn fates(metrics: &BTreeMap<String, f64>, stream: &str) -> [f64; 4] {
    ["accepted", "late", "rejected", "duplicate"]
        .map(|fate| metrics[&format!(r#"events_total{{fate="{fate}",stream="{stream}"}}"#)])
}

#[tokio::test]
async fn a_stream_has_the_same_figures_before_and_after_a_crash() -> Result<()> {
    let mut fixture = start(launch()).await?;
    fixture.create(WatermarkStrategy::for_source_watermarks(), stream().partitions(["a", "b", "c", "d"])).await?;
    assert_eq!(of_stream(&scrape(&fixture).await?, "watermark_lag_seconds"), None);
    fixture.add_subscription("billing").await?;
    let idle = ["b", "c", "d"].into_iter().fold(Batch::new(), |batch, name| batch.control(Control::mark_idle(name)));
    let idle = idle.control(Control::remove_partition("d")).control(Control::source_watermark("a", 20_500));
    fixture.client.publish(STREAM, idle).await?;
    let at = |timestamp_ms| Event::at(timestamp_ms).partition("a");
    let mut sent = vec![at(21_000).position(1), at(22_000), at(23_000), at(24_000), at(1), at(2), at(3)];
    sent.extend([at(i64::MAX), at(i64::MAX), at(21_000).position(1)]);
    let end = fixture.client.publish(STREAM, Batch::new().events(sent)).await?.next_offset;

    for _ in 0..2 {
        let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
        let (before, metrics, after) = (now(), scrape(&fixture).await?, now());
        assert_eq!(fates(&metrics, STREAM), [4.0, 3.0, 2.0, 1.0]);
        let exact = ["watermark_timestamp_seconds", "partitions", "idle_partitions", "outputs_total"];
        assert_eq!(exact.map(|name| of_stream(&metrics, name)), [20.5, 3.0, 2.0, (end - 1) as f64].map(Some));
        let lag = of_stream(&metrics, "watermark_lag_seconds").unwrap();
        assert!((before - 20.502..=after - 20.499).contains(&lag), "{lag}");
        assert!(["state_bytes", "backlog_bytes"].iter().all(|name| of_stream(&metrics, name) > Some(0.0)));
        assert_eq!((metrics["ready"], metrics["streams"]), (1.0, 1.0));
        fixture.crash().await?;
    }

    let end = fixture.client.publish(STREAM, Control::finish()).await?.next_offset;
    fixture.client.acknowledge(STREAM, "billing", end).await?;
    let metrics = scrape(&fixture).await?;
    let names = ["backlog_bytes", "watermark_lag_seconds", "watermark_timestamp_seconds"];
    assert_eq!(names.map(|name| of_stream(&metrics, name)), [Some(0.0), None, None]);
    assert!(metrics["commit_duration_seconds_count"] >= 2.0);
    Ok(())
}

#[tokio::test]
async fn newer_streams_share_one_set_of_series_and_deleted_ones_leave_none() -> Result<()> {
    let fixture = start(launch().flag("--metrics-streams", "2")).await?;
    let mut sizes = Vec::new();
    for (name, count) in [("z", 1), ("y", 2), ("x", 3), ("w", 4), ("v", 5)] {
        fixture.create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new(name, STRATEGY)).await?;
        fixture.client.publish(name, events("k", 0..count)).await?;
        sizes.push(scrape(&fixture).await?.keys().filter(|series| series.contains("stream=")).count());
    }
    assert_eq!(sizes, [9, 18, 27, 27, 27]);
    let metrics = scrape(&fixture).await?;
    assert_eq!(["z", "y", "(other)"].map(|label| fates(&metrics, label)[0]), [1.0, 2.0, 12.0]);

    fixture.client.delete_stream("z").await?;
    assert!(!get(&fixture, "/metrics").await?.body.contains(r#"stream="z""#));
    Ok(())
}

#[tokio::test]
async fn calls_count_by_how_they_end_and_a_caller_cannot_add_a_label() -> Result<()> {
    let fixture = start(launch()).await?;
    fixture.create(WatermarkStrategy::for_source_watermarks(), stream()).await?;
    refusal(fixture.client.get_stream("missing").await);
    let (mut first, _second) = (fixture.call("same").await?, fixture.call("same").await?);
    first.failure().await?;
    let channel = tonic::transport::Endpoint::from_shared(fixture.daemon.url())?.connect().await?;
    let mut grpc = tonic::client::Grpc::new(channel);
    for path in ["/watermark.v1.WatermarkService/Invented", "/invented.Service/Invented"] {
        grpc.ready().await?;
        let codec = tonic_prost::ProstCodec::<(), ()>::default();
        refusal(grpc.unary(tonic::Request::new(()), path.try_into()?, codec).await);
    }

    let expected = [
        (r#"calls_total{code="OK",method="CreateStream"}"#, 1.0),
        (r#"calls_total{code="NOT_FOUND",method="GetStream"}"#, 1.0),
        (r#"calls_total{code="ABORTED",method="StreamEvents"}"#, 1.0),
        (r#"calls_total{code="UNIMPLEMENTED",method="unknown"}"#, 2.0),
        (r#"open_calls{method="StreamEvents"}"#, 1.0),
        (r#"open_calls{method="CreateStream"}"#, 0.0),
    ];
    eventually(async || {
        let metrics = scrape(&fixture).await?;
        Ok(expected.iter().all(|(series, count)| metrics.get(*series) == Some(count)))
    })
    .await?;
    assert!(!get(&fixture, "/metrics").await?.body.contains("nvented"));
    Ok(())
}
