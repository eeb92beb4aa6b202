//! The JSON behind the status page stays small, finds what matters, and changes nothing.

use anyhow::Result;
use serde_json::Value;
use tokio::net::TcpStream;
use watermark_client::{Batch, Control, Event, WatermarkStrategy};

use super::{get, start};
use crate::support::*;

async fn shown(fixture: &Fixture, query: &str) -> Result<Value> {
    Ok(serde_json::from_str(&get(fixture, &format!("/page/streams/{STREAM}{query}")).await?.body)?)
}

fn watermarks(partition: &str, timestamps_ms: impl IntoIterator<Item = i64>) -> Batch {
    timestamps_ms.into_iter().fold(Batch::new(), |batch, ms| batch.control(Control::source_watermark(partition, ms)))
}

#[tokio::test]
async fn the_latest_results_are_found_behind_many_watermarks() -> Result<()> {
    let fixture = start(launch()).await?;
    fixture.create(WatermarkStrategy::for_source_watermarks(), stream()).await?;
    fixture.client.publish(STREAM, events("k", (0..30).map(|window| window * 10_000))).await?;
    // Twenty-five results, 2,000 watermarks, five results, and 100 watermarks.
    let end = fixture.client.publish(STREAM, watermarks("", (250_000..252_000).chain(300_000..300_100))).await?;

    let stream = shown(&fixture, "").await?;
    let starts: Vec<_> = stream["results"].as_array().unwrap().iter().map(|one| one["startMs"].as_i64()).collect();
    assert_eq!(starts, (10..30).rev().map(|window| Some(window * 10_000)).collect::<Vec<_>>());
    assert_eq!(shown(&fixture, &format!("?from={}", end.next_offset)).await?["results"], Value::Array(vec![]));
    assert_eq!(fixture.status().await?.subscriptions, []);
    Ok(())
}

#[tokio::test]
async fn of_many_partitions_the_one_that_holds_the_watermark_is_among_those_drawn() -> Result<()> {
    let fixture = start(launch()).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream().manual_clock()).await?;
    let event = |number: i64| Event::at(if number == 777 { 5 } else { 1_000 + number }).partition(number.to_string());
    fixture
        .client
        .publish(STREAM, Batch::new().events((0..1_000).map(event)).control(Control::advance_clock(200)))
        .await?;

    let stream = shown(&fixture, "").await?;
    let partitions = stream["partitions"].as_array().unwrap();
    let holding: Vec<_> = partitions.iter().filter(|one| one["holds"] == true).map(|one| &one["name"]).collect();
    assert_eq!((partitions.len(), &stream["partitionCount"]), (50, &1_000.into()));
    assert_eq!(holding, ["777"]);
    Ok(())
}

#[tokio::test]
async fn bad_requests_get_plain_text_and_nothing_can_be_posted() -> Result<()> {
    let fixture = start(launch()).await?;
    for (path, status, words) in [
        ("/page/streams/missing", 404, "there is no stream"),
        ("/page/streams/%3Cb%3E", 400, "name"),
        ("/page/streams?page=x", 400, "page_token"),
        ("/elsewhere", 404, "/metrics"),
    ] {
        let reply = get(&fixture, path).await?;
        assert!(reply.status == status && reply.body.contains(words), "{reply:?}");
        assert!(reply.headers.contains("content-type: text/plain") && reply.headers.contains("nosniff"), "{reply:?}");
    }
    let socket = TcpStream::connect(fixture.daemon.http_address().await?).await?;
    assert_eq!(http::ask(socket, "POST /page/streams", &[]).await?.status, 405);
    Ok(())
}
