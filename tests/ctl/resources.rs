//! `create`, `get`, `list` and `delete`.

use std::time::Duration;

use serde_json::json;
use watermark_client::{StreamConfig, WatermarkStrategy as Strategy, proto};

use crate::support::*;

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

#[tokio::test]
async fn flags_make_the_strategies_that_the_builders_make() {
    let rig = Rig::start().await;
    let cases = [
        ("--monotonous --ingestion-time", Strategy::for_monotonous_timestamps().with_ingestion_time()),
        (
            "--bounded 3s --idle-timeout 1m --max-drift 1h --advance-when-quiet 5s",
            Strategy::for_bounded_out_of_orderness(seconds(3))
                .with_idleness(seconds(60))
                .with_max_drift(seconds(3600))
                .with_advance_when_quiet(seconds(5)),
        ),
        ("--time-lag 1.5s", Strategy::for_time_lag(Duration::from_millis(1500))),
        (
            "--source-only --max-future-skew 0s --quiet-while-disconnected",
            Strategy::for_source_watermarks().with_max_future_skew(seconds(0)).with_quiet_while_disconnected(),
        ),
    ];
    for (number, (flags, expected)) in cases.into_iter().enumerate() {
        let name = format!("s{number}");
        assert_eq!(rig.ok(&format!("create strategy {name} {flags}")).await, format!("strategy/{name} created\n"));
        let expected = proto::Strategy { name: name.clone(), ..expected.into() };
        assert_eq!(rig.client.get_strategy(&name).await.unwrap().as_proto(), &expected);
    }
}

#[tokio::test]
async fn each_generator_takes_its_own_flags() {
    let rig = Rig::start().await;
    rig.ok("create strategy a --adaptive 0.01 --min-bound 1s --max-bound 1m").await;
    rig.ok("create strategy c --custom --on-event ts-state.n --state n=1 --update-state n=state.n+1").await;
    rig.ok("create strategy p --punctuated --punctuation-key end --lag 2s --json-field /at --json-format ms").await;
    let all = rig.json("list strategies").await;
    assert_eq!(all[0]["adaptive"], json!({"late_fraction": 0.01, "min_bound": "1s", "max_bound": "60s"}));
    let custom = json!({
        "on_event": "ts-state.n", "on_periodic_emit": "", "state": {"n": 1}, "update_state": {"n": "state.n+1"},
    });
    assert_eq!(all[1]["custom"], custom);
    assert_eq!(all[2]["punctuated"], json!({"every_event": false, "keys": ["end"], "lag": "2s"}));
    assert_eq!(all[2]["timestamp_assigner"]["json_field"], json!({"pointer": "/at", "format": "ms", "time_zone": ""}));
    assert_has(
        &rig.ok("get strategies").await,
        &["adaptive     late_fraction=0.01 min_bound=1s max_bound=1m\n", "state.n=1"],
    );
}

#[tokio::test]
async fn flags_make_every_kind_of_window() {
    let rig = Rig::with_clicks().await;
    rig.ok("create stream all --strategy at-once --tumbling 90s --sliding 1m/10s --session 30s --calendar week \
            --time-zone Europe/Berlin --offset -500ms --allowed-lateness 5s --early-every 1s --partitions 0,1 \
            --values x,y --emit-interval 1s --reorder")
        .await;
    let mut stream = rig.json("get stream all").await;
    stream.as_object_mut().unwrap().remove("status");
    let window =
        |name, kind: &str, shape| json!({"name": name, kind: shape, "allowed_lateness": "5s", "early_every": "1s"});
    let windows = [
        window("tumbling-1m30s", "tumbling", json!({"size": "90s", "offset": "-0.500s"})),
        window("sliding-1m-10s", "sliding", json!({"size": "60s", "slide": "10s", "offset": "-0.500s"})),
        window("session-30s", "session", json!({"gap": "30s"})),
        window("calendar-week", "calendar", json!({"unit": "CALENDAR_UNIT_WEEK", "time_zone": "Europe/Berlin"})),
    ];
    let expected = json!({
        "kind": "Stream", "name": "all", "strategy": "at-once", "partitions": ["0", "1"], "emit_interval": "1s",
        "windows": windows, "value_names": ["x", "y"], "manual_clock": false, "reorder": true,
    });
    assert_eq!(stream, expected);
    assert_has(&rig.ok("get stream all").await, &["tumbling 1m30s, offset -500ms", "calendar week in Europe/Berlin"]);
}

#[tokio::test]
async fn creating_again_changes_nothing() {
    let rig = Rig::with_clicks().await;
    let again = rig.json("create strategy at-once --punctuated --every-event").await;
    assert_eq!(again, json!({"kind": "Strategy", "name": "at-once", "result": "unchanged"}));
    rig.run("create strategy at-once --monotonous").await.fails_with(&["at-once", "exists"]);
    rig.run("create stream clicks --strategy at-once").await.fails_with(&["clicks", "exists"]);
    rig.run("create stream other --strategy absent").await.fails_with(&["absent", "create strategy"]);
}

#[tokio::test]
async fn a_listing_has_every_page_and_each_status() {
    let rig = Rig::with_clicks().await;
    rig.click(&[1, 12, 3]).await;
    let create = (0..120).map(|number| rig.client.create_stream(StreamConfig::new(format!("s{number:03}"), "at-once")));
    futures_util::future::try_join_all(create).await.unwrap();

    let table = rig.ok("get streams").await;
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows[1], ["clicks", "at-once", "tumbling", "10s", "1970-01-01T00:00:12Z", "1", "2", "1", "0"]);
    assert_eq!((rows.len(), rows[121][0]), (122, "s119"));
    assert_eq!(rig.json("list streams").await[0]["status"]["events_late"], 1);
}

#[tokio::test]
async fn what_is_deleted_is_gone() {
    let rig = Rig::with_clicks().await;
    rig.ok("tail clicks --subscription billing --no-follow").await;
    assert_eq!(rig.json("get subscriptions clicks").await, json!([{"name": "billing", "next_offset": 1}]));
    assert_eq!(rig.ok("delete subscription clicks billing").await, "subscription/billing deleted\n");
    assert_eq!(rig.json("get subscriptions clicks").await, json!([]));

    rig.run("delete strategy at-once --ignore-not-found").await.fails_with(&["clicks", "uses"]);
    rig.run("delete stream absent").await.fails_with(&["absent", "create stream"]);
    rig.run("delete subscription clicks billing").await.fails_with(&["billing", "get subscriptions"]);
    assert_eq!(rig.ok("delete stream absent clicks --ignore-not-found").await, "stream/clicks deleted\n");
    rig.ok("delete strategy at-once").await;
    assert_eq!((rig.json("get streams").await, rig.json("get strategies").await), (json!([]), json!([])));
}
