//! `interval`, `switch`, `rewind`, `finish`, `wait` and `explain`.

use serde_json::json;
use watermark_client::Control;

use crate::support::*;

#[tokio::test]
async fn an_interval_is_set_shown_and_reset() {
    let rig = Rig::with_clicks().await;
    for (line, in_force) in [
        ("clicks", "200ms"),
        ("--default 2m", "2m"),
        ("clicks", "2m"),
        ("clicks 0s", "0s"),
        ("clicks", "0s"),
        ("clicks reset", "2m"),
        ("--default reset", "200ms"),
    ] {
        assert_eq!(rig.ok(&format!("interval {line}")).await.trim(), in_force, "{line}");
    }
    // To the daemon, the empty name means the default.
    assert_eq!(Running::start(rig.ctl("interval").args(["", "1s"])).end().await.code, Some(2));
    assert_eq!(rig.json("interval clicks").await, json!({"emit_interval": "0.200s"}));
}

#[tokio::test]
async fn a_stream_is_switched_rewound_and_finished() {
    let rig = Rig::with_clicks().await;
    let watermark = async || rig.json("get stream clicks").await["status"]["watermark_ms"].clone();
    rig.click(&[500_000]).await;
    rig.ok("rewind clicks 1970-01-02T01:00:00+01:00").await;
    assert_eq!(watermark().await, 86_400_000);
    assert_has(&rig.run("rewind clicks now").await.stderr, &["was not past"]);

    rig.ok("create strategy told --source-only").await;
    assert_eq!(rig.ok("switch clicks told").await, "stream/clicks switched\n");
    rig.click(&[600_000]).await;
    assert_eq!(watermark().await, 86_400_000);

    assert_eq!(rig.ok("finish clicks").await, "stream/clicks finished\n");
    assert_eq!(watermark().await, i64::MAX);
    assert_eq!(rig.ok("finish clicks").await, "stream/clicks unchanged\n");
    rig.run("rewind clicks 0").await.fails_with(&["finished"]);
}

#[tokio::test]
async fn waiting_ends_with_the_watermark_or_the_timeout() {
    let rig = Rig::with_clicks().await;
    let (for_a_time, for_the_end) = (rig.spawn("wait clicks 1970-01-01T00:01:00Z"), rig.spawn("wait clicks end"));
    rig.click(&[59]).await;
    let early = rig.run("wait clicks 60000 --timeout 2s").await;
    early.fails_with(&["timed out after 2s", "1970-01-01T00:01:00Z", "explain clicks"]);

    rig.click(&[61]).await;
    assert_eq!(for_a_time.end().await.ok(), "1970-01-01T00:01:01Z\n");
    assert_eq!(rig.json("wait clicks -5").await, json!({"watermark_ms": 61_000}));
    rig.finish().await;
    assert_eq!(for_the_end.end().await.ok(), "end\n");
    rig.run("wait absent now").await.fails_with(&["absent"]);
}

#[tokio::test]
async fn an_explanation_names_the_partition_that_holds_the_rest() {
    let rig = Rig::with_clicks().await;
    rig.publish(Control::add_partition("silent")).await;
    rig.click(&[5, 3]).await;
    assert_has(&rig.ok("explain clicks").await, &["Held by:", "silent", "1970-01-01T00:00:10Z", "BOUND"]);
    let explanation = rig.json("explain clicks").await;
    assert_eq!([&explanation["hold"], &explanation["partitions"][0]], ["HOLD_PARTITION_WITHOUT_WATERMARK", "silent"]);
}
