//! `tail`: where it starts and ends, and what it survives.

use serde_json::json;

use crate::support::*;

async fn offsets(rig: &Rig, flags: &str) -> Vec<u64> {
    let printed = rig.ok(&format!("tail clicks -o json {flags}")).await;
    json_lines(&printed).iter().map(|output| output["offset"].as_u64().unwrap()).collect()
}

#[tokio::test]
async fn outputs_are_lines_for_people_and_messages_for_scripts() {
    let rig = Rig::with_clicks().await;
    rig.click(&[1, 1, 1, 12, 2]).await;
    let expected = [
        "     1  watermark  1970-01-01T00:00:01Z  cause=punctuated",
        "     2  result     [1970-01-01T00:00:00Z, 1970-01-01T00:00:10Z)  window=tumbling-10s key=a count=3  \
         price: sum=0.3 min=0.1 max=0.1",
        "     3  watermark  1970-01-01T00:00:12Z  cause=punctuated",
        "     4  late       1970-01-01T00:00:02Z  key=a price=0.1 window=tumbling-10s watermark=1970-01-01T00:00:12Z",
    ];
    assert_eq!(rig.ok("tail clicks --no-follow").await.lines().collect::<Vec<_>>(), expected);

    let aggregate = json!({"count": 3, "sum": 0.1 + 0.1 + 0.1, "min": 0.1, "max": 0.1, "first": 0.1, "last": 0.1});
    let result = json!({
        "window": "tumbling-10s", "key": "a", "start_ms": 0, "end_ms": 10_000, "timing": "TIMING_ON_TIME",
        "count": 3, "aggregates": [aggregate],
    });
    assert_eq!(rig.json("tail clicks --no-follow --only result").await, json!({"offset": 2, "result": result}));
}

#[tokio::test]
async fn it_starts_and_stops_where_it_is_told() {
    let rig = Rig::with_clicks().await;
    rig.click(&[1, 2, 3, 4]).await;
    assert_eq!(offsets(&rig, "--no-follow --from 3").await, [3, 4]);
    assert_eq!(offsets(&rig, "--no-follow --from end").await, [0; 0]);
    assert_eq!(offsets(&rig, "--from oldest --limit 2").await, [1, 2]);
    rig.run("tail clicks --from 99").await.fails_with(&["99"]);
    rig.finish().await;
    assert_eq!(offsets(&rig, "").await, [1, 2, 3, 4, 5, 6]);
}

#[tokio::test]
async fn a_subscription_moves_past_exactly_what_was_printed() {
    let rig = Rig::with_clicks().await;
    rig.click(&[1, 2, 3]).await;
    assert_eq!(offsets(&rig, "--subscription s --limit 2").await, [1, 2]);
    rig.click(&[4]).await;
    assert_eq!(offsets(&rig, "--subscription s --no-follow").await, [3, 4]);
    assert_eq!(offsets(&rig, "--subscription s --no-follow").await, [0; 0]);
}

#[tokio::test]
async fn it_follows_across_a_kill_of_the_daemon() {
    let mut rig = Rig::with_clicks().await;
    let mut tails = [rig.spawn("tail clicks -o json"), rig.spawn("tail clicks -o json --subscription s")];
    rig.click(&[1]).await;
    for tail in &mut tails {
        assert_eq!(json_lines(&tail.line().await)[0]["offset"], 1);
    }
    rig.daemon.restart().await.unwrap();
    rig.click(&[2]).await;
    rig.finish().await;
    for tail in tails {
        let rest = json_lines(&tail.end().await.ok());
        assert_eq!(rest.iter().map(|output| &output["offset"]).collect::<Vec<_>>(), [2, 3, 4]);
    }
}

#[tokio::test]
async fn a_closed_pipe_ends_it_quietly_and_acknowledges_nothing() {
    let rig = Rig::with_clicks().await;
    let mut tail = rig.spawn("tail clicks --subscription s");
    tail.stdout = None;
    rig.click(&[1]).await;
    let ran = tail.end().await;
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(0), ""));
    assert_eq!(offsets(&rig, "--subscription s --no-follow").await, [1]);
}

#[tokio::test]
async fn it_fails_when_its_stream_is_deleted() {
    let rig = Rig::with_clicks().await;
    rig.click(&[1]).await;
    let mut tail = rig.spawn("tail clicks");
    tail.line().await;
    rig.ok("delete stream clicks").await;
    tail.end().await.fails_with(&["clicks"]);
}
