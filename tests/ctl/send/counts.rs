//! The closing count is of events, and of this send's alone.

use super::*;

/// A stream for which a late event comes back several times.
async fn with_windows(rig: &Rig, count: u64) {
    let window = |index| Window::tumbling(format!("w{index}"), Duration::from_secs(10));
    let stream = (0..count).map(window).fold(StreamConfig::new("many", "eager"), StreamConfig::window);
    rig.client.create_stream(stream.value_names(["price"]).reorder()).await.unwrap();
}

#[tokio::test]
async fn each_event_counts_once_and_a_rejected_one_is_named() {
    let rig = rig().await;
    with_windows(&rig, 2).await;
    rig.file("in", "time,key,price\n50000,a,1\n1,a,\n1,a,\n\n4102444800000,a,1\n60000,a,1\n");
    let ran = rig.run(&format!("send many in {COLUMNS}")).await;
    assert_eq!(ran.stderr.lines().count(), 1, "no progress bar: {ran:?}");
    assert_has(&ran.stderr, &["line 6 was rejected", "ahead"]);
    let times = "times from 1970-01-01T00:00:00.001Z to 2100-01-01T00:00:00Z";
    assert_eq!(ran.ok(), format!("2 accepted, 2 late, 1 rejected; a value is missing in 2; {times}\n"));
}

#[tokio::test]
async fn sends_at_the_same_time_do_not_count_each_other() {
    let rig = rig().await;
    with_windows(&rig, 1).await;
    rig.pipe("90000 a\n", "send many").await.ok();
    let mut waiting = rig.spawn("send many --output json");
    tokio::io::AsyncWriteExt::write_all(waiting.stdin.as_mut().unwrap(), b"1 a\n").await.unwrap();
    waiting.line().await;
    assert_eq!(counts(&rig.pipe("2 a\n3 a\n95000 a\n", "send many --output json").await.ok()), [1, 2, 0, 0]);
    assert_eq!(counts(&waiting.end().await.ok()), [0, 1, 0, 0]);
}

#[tokio::test]
async fn late_events_that_fill_more_than_one_reply_are_all_counted() {
    let rig = rig().await;
    with_windows(&rig, 16).await;
    let late = format!("1,{},1\n", "k".repeat(1000)).repeat(400);
    rig.file("in", format!("time,key,price\n90000,a,1\n{late}"));
    assert_eq!(counts(&rig.ok(&format!("send many in {COLUMNS} --output json")).await), [1, 400, 0, 0]);
}
