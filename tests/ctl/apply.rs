//! Definitions in YAML: `apply -f`, `delete -f`, and the way back from `get`.

use serde_json::json;

use crate::support::*;

/// The stream comes before its strategy, and the spellings are mixed.
const DEFINITIONS: &str = "
kind: Stream
name: trades
strategy: patient
partitions: [0, 1, 'no', \"\\u202e\\e[2J\"]
valueNames: [price]
windows:
  - {name: five, tumbling: {size: 5m, offset: -1m30s}, allowed_lateness: 1h}
  - {name: days, calendar: {unit: day, time_zone: Asia/Tokyo}}
---
# Nothing but a comment.
---
kind: Strategy
name: patient
boundedOutOfOrderness: {maxOutOfOrderness: 250ms}
idle_timeout: 1h
---
kind: strategy
name: eager
monotonous:
---
kind: Strategy
name: own
custom: {on_event: ts - state.lag, state: {lag: 0}}
";

#[tokio::test]
async fn a_file_applies_again_and_deletes_what_it_made() {
    let rig = Rig::start().await;
    rig.file("all.yaml", DEFINITIONS);
    let created = "strategy/patient created\nstrategy/eager created\nstrategy/own created\nstream/trades created\n";
    assert_eq!(rig.ok("apply -f all.yaml").await, created);
    let stream = rig.json("get stream trades").await;
    assert_eq!(stream["windows"][0]["tumbling"], json!({"size": "300s", "offset": "-90s"}));
    assert_eq!(stream["partitions"], json!(["0", "1", "no", "\u{202e}\x1b[2J"]));

    let utf16: Vec<u8> = format!("\u{feff}{DEFINITIONS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(rig.pipe(utf16, "apply -f -").await.ok(), created.replace("created", "unchanged"));
    assert_eq!(rig.ok("delete -f all.yaml").await.matches("deleted").count(), 4);
    assert_eq!(rig.json("get strategies").await, json!([]));
}

#[tokio::test]
async fn what_get_prints_applies_here_and_elsewhere() {
    let rig = Rig::start().await;
    rig.pipe(DEFINITIONS, "apply -f -").await.ok();
    rig.ok("switch trades eager").await;
    rig.ok("interval trades 2m").await;
    assert_has(&rig.ok("get strategy patient -o yaml").await, &["max_out_of_orderness: 250ms\n", "idle_timeout: 1h\n"]);

    for format in ["yaml", "json"] {
        let elsewhere = Rig::start().await;
        for kind in ["strategies", "streams"] {
            let printed = rig.ok(&format!("get {kind} -o {format}")).await;
            assert!(rig.pipe(&printed, "apply -f -").await.ok().lines().all(|line| line.ends_with("unchanged")));
            elsewhere.pipe(&printed, "apply -f -").await.ok();
        }
        assert_eq!(elsewhere.client.list_strategies().await.unwrap(), rig.client.list_strategies().await.unwrap());
        assert_eq!(elsewhere.client.list_streams().await.unwrap(), rig.client.list_streams().await.unwrap());
    }
}

#[tokio::test]
async fn only_the_strategy_and_the_interval_of_a_stream_change() {
    let rig = Rig::start().await;
    rig.pipe(DEFINITIONS, "apply -f -").await.ok();
    let original = rig.client.list_streams().await.unwrap();
    let edited = DEFINITIONS.replace("strategy: patient", "strategy: eager\nemit_interval: 1s");

    rig.pipe(edited.replace("5m", "6m"), "apply -f -").await.fails_with(&["stream/trades", "size"]);
    assert_eq!(rig.client.list_streams().await.unwrap(), original);

    assert_has(&rig.pipe(edited, "apply -f -").await.ok(), &["stream/trades configured"]);
    let stream = rig.json("get stream trades").await;
    assert_eq!([&stream["strategy"], &stream["status"]["emit_interval"]], ["eager", "1s"]);
    rig.pipe(DEFINITIONS, "apply -f -").await.ok();
    assert_eq!(rig.client.list_streams().await.unwrap(), original);
}

#[tokio::test]
async fn a_fault_anywhere_in_the_file_is_named_and_nothing_is_applied() {
    let rig = Rig::start().await;
    let stream = |rest: &str| format!("{{kind: Stream, name: s, strategy: good, {rest}}}");
    for (faulty, parts) in [
        (stream("windows: [{tumbling: {sise: 1s}}]"), &["definition 2", "windows[0].tumbling.sise", "size"][..]),
        (stream("windows: [{tumbling: {size: 10}}]"), &["windows[0].tumbling.size", "unit"]),
        (stream("windows: [{tumbling: 10s}]"), &["windows[0].tumbling", "size"]),
        (stream("windows: [{calendar: {unit: year}}]"), &["unit", "day, week, month"]),
        (stream("value_names: price"), &["value_names", "list"]),
        (stream("partitions: [1.10]"), &["partitions[0]", "quotes"]),
        (stream("reorder: yes"), &["reorder", "true or false"]),
        ("{kind: Strategy, name: two, monotonous: {}, source_only: {}}".into(), &["generator"]),
        ("{kind: Strategy, name: good, source_only: {}}".into(), &["strategy/good", "twice"]),
        ("{kind: Stream}".into(), &["name"]),
        ("{kind: Pod, name: s}".into(), &["Strategy or Stream"]),
        ("kind: [".into(), &["standard input", "line"]),
    ] {
        let file = format!("{{kind: Strategy, name: good, monotonous: {{}}}}\n---\n{faulty}");
        rig.pipe(file, "apply -f -").await.fails_with(parts);
    }
    rig.pipe("", "apply -f -").await.fails_with(&["no strategy"]);
    rig.run("apply -f absent.yaml").await.fails_with(&["absent.yaml"]);
    assert_eq!(rig.json("get strategies").await, json!([]));
}
