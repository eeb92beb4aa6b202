//! Custom generators at their limits, and when they fail. An unoptimised daemon needs the most stack, so these tests
//! mean most in a debug build.

use anyhow::Result;
use serde_json::{Map, Value, json};
use tonic::Code;
use watermark_client::{Control, Event, RejectReason};

use super::{define, fixture_with, publish, register, rejections};
use crate::support::*;

const LONGEST: usize = 1_024;

fn on_event(expression: &str) -> Value {
    json!({"custom": {"onEvent": expression}})
}

#[tokio::test]
async fn an_expression_may_have_1_kib_and_no_more() -> Result<()> {
    let fixture = fixture_with(on_event(&format!("{:LONGEST$}", "ts")), json!({})).await?;
    assert_eq!(brief(&publish(&fixture, STREAM, Event::at(5)).await?), ["watermark 5"]);
    let long = format!("{:LONGEST$} ", "now");
    for (field, custom) in [
        ("on_event", json!({"onEvent": long})),
        ("on_periodic_emit", json!({"onPeriodicEmit": long})),
        ("update_state", json!({"onEvent": "ts", "state": {"n": 0}, "updateState": {"n": long}})),
    ] {
        let status = refusal(register(&fixture.client, "long", &json!({"custom": custom})).await);
        assert_status(&status, Code::InvalidArgument, &[field, "1 KiB"]);
    }
    Ok(())
}

#[tokio::test]
async fn there_may_be_16_state_names_and_no_more() -> Result<()> {
    let strategy = |count: i64| {
        let state = Map::from_iter((0..count).map(|number| (format!("s{number}"), json!(number))));
        let sum = Vec::from_iter(state.keys().map(|name| format!("state.{name}"))).join(" + ");
        json!({"custom": {"state": state, "onEvent": sum}})
    };
    let fixture = fixture_with(strategy(16), json!({})).await?;
    assert_eq!(brief(&publish(&fixture, STREAM, Event::at(5)).await?), ["watermark 120"]);
    // Maps have no order on the wire, which must not make the same strategy look like another.
    register(&fixture.client, STREAM, &strategy(16)).await?;
    assert_status(&refusal(register(&fixture.client, STREAM, &strategy(15)).await), Code::AlreadyExists, &["state"]);
    let status = refusal(register(&fixture.client, "wide", &strategy(17)).await);
    assert_status(&status, Code::InvalidArgument, &["state", "16"]);
    Ok(())
}

#[tokio::test]
async fn the_longest_chain_runs_also_after_a_restart() -> Result<()> {
    let chain = format!("1{}", "+1".repeat(LONGEST / 2 - 1));
    let mut fixture = fixture_with(json!({"custom": {"onEvent": chain, "onPeriodicEmit": chain}}), json!({})).await?;
    fixture.crash().await?;
    let outputs = publish(&fixture, STREAM, events("a", [5]).control(Control::advance_clock(1_000))).await?;
    assert_eq!(brief(&outputs), ["watermark 512"]);
    fixture.client.delete_stream(STREAM).await?;
    fixture.client.delete_strategy(STREAM).await?;
    assert_eq!(fixture.client.list_strategies().await?, []);
    Ok(())
}

/// Each shape is tried as deep as fits. If that is refused, the deepest that is not must run.
#[tokio::test]
async fn the_deepest_nesting_is_refused_or_runs() -> Result<()> {
    let shapes = [
        ("(", "1", ")"),
        ("[", "1", "][0]"),
        ("{1:", "1", "}[1]"),
        ("[1,1][", "1", "]"),
        ("int(", "1", ")"),
        ("1*(", "1", ")"),
        ("1<0?0:", "1", ""),
        ("--", "1", ""),
        ("!!", "true?1:0", ""),
    ];
    let mut fixture = Fixture::empty().await?;
    let mut deepest = Vec::new();
    for (number, (open, core, close)) in shapes.into_iter().enumerate() {
        let fits = (LONGEST - core.len()) / (open.len() + close.len());
        let (mut passed, mut refused, mut depth) = (0, fits + 1, fits);
        while depth > passed {
            let expression = format!("{}{core}{}", open.repeat(depth), close.repeat(depth));
            match define(&fixture.client, &format!("{number}.{depth}"), &on_event(&expression), &json!({})).await {
                Ok(()) => passed = depth,
                error => {
                    assert_status(&refusal(error), Code::InvalidArgument, &["on_event"]);
                    refused = depth;
                }
            }
            depth = passed.midpoint(refused);
        }
        assert!(passed >= 8, "{open}{core}{close} may be nested only {passed} deep");
        deepest.push(format!("{number}.{passed}"));
    }
    let lists = format!("{}{}", "[".repeat(LONGEST / 2), "]".repeat(LONGEST / 2));
    for unending in ["(".repeat(LONGEST), "[".repeat(LONGEST), "{".repeat(LONGEST), lists.replace("[]", "[x")] {
        let status = refusal(register(&fixture.client, "unending", &on_event(&unending)).await);
        assert_status(&status, Code::InvalidArgument, &["on_event"]);
    }

    fixture.crash().await?;
    for name in deepest {
        assert_eq!(brief(&publish(&fixture, &name, Event::at(5)).await?), ["watermark 1"], "{name}");
    }
    Ok(())
}

#[tokio::test]
async fn a_failure_rejects_the_event_and_changes_no_state() -> Result<()> {
    let failures = [
        "-state.least",
        "state.least - 1",
        "state.least * 2",
        "state.least / -1",
        "state.least % -1",
        "9223372036854775807 + ts",
        "ts % 0",
        "int(1e300)",
        "int(0.0 / 0.0)",
        "int(key)",
        "[1][ts]",
        "[1][-1]",
        "int(values[3])",
        "key",
        "1.5",
        "state.least",
        "253402300800000",
        "now + 60001",
    ];
    let fixture = Fixture::empty().await?;
    for (number, failure) in failures.into_iter().enumerate() {
        let custom = json!({
            "state": {"least": i64::MIN.to_string(), "n": 0},
            "updateState": {"n": "state.n + 1"},
            "onEvent": format!("marker ? {failure} : state.n"),
        });
        let name = number.to_string();
        define(&fixture.client, &name, &json!({"custom": custom, "maxFutureSkew": "60s"}), &json!({})).await?;
        let outputs = publish(&fixture, &name, Event::at(900).key("a").marker()).await?;
        assert!(
            rejections(&outputs).map(|it| it.reason()).eq([RejectReason::GeneratorFailed]),
            "{failure}: {outputs:?}"
        );
        assert_eq!(brief(&publish(&fixture, &name, Event::at(5)).await?), ["watermark 1"], "{failure}");
        assert_eq!(fixture.client.get_stream(&name).await?.status.partitions[0].max_timestamp_ms, Some(5));
    }
    Ok(())
}

#[tokio::test]
async fn updates_all_see_the_old_state_and_on_event_the_new() -> Result<()> {
    let updates = json!({"a": "state.b", "b": "state.a + state.b"});
    let custom = json!({"state": {"a": 1, "b": 2}, "updateState": updates, "onEvent": "state.a * 100 + state.b"});
    let mut fixture = fixture_with(json!({"custom": custom}), json!({})).await?;
    for expected in ["watermark 203", "watermark 305", "watermark 508"] {
        assert_eq!(brief(&publish(&fixture, STREAM, Event::at(1_000)).await?), [expected]);
        fixture.crash().await?;
    }
    Ok(())
}
